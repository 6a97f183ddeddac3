import { statSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import type { Command } from "commander";
import { FileError } from "../../worker/admin/importer/errors.ts";
import type { EventInput, VideoInput } from "../../worker/admin/importer/kinds.ts";
import type { ReadOptions } from "../../worker/admin/importer/options.ts";
import type { Row } from "../../worker/admin/importer/rows.ts";
import { TIME_SHIFT_WINDOW_MS, Timeline, type TimeShift } from "../../worker/admin/importer/time-shift.ts";
import { type Counts, type Upload, uploadEvents, uploadVideos } from "../../worker/admin/importer/upload.ts";
import { Api } from "./api.ts";
import { ImportReport } from "./import-report.ts";
import { show } from "./output.ts";
import { readEvents, readVideos } from "./read-files.ts";
import { type ReadFlags, readOptionsOf } from "./read-options.ts";

export type ImportFlags = ReadFlags & {
  tenant?: string;
  dryRun?: boolean;
  rejected?: string;
  replay?: boolean;
};

type Kind = "videos" | "events";
type Shift = { ends_at: string; resumed: boolean };

const SAMPLE_ROWS = 3;

export async function runImport(
  kind: Kind,
  file: string,
  flags: ImportFlags,
  command: Command,
): Promise<void> {
  // Few rows are alive at once, but left to itself V8 lets their garbage grow to hundreds of megabytes.
  setFlagsFromString("--semi-space-growth-factor=1");
  setFlagsFromString("--heap-growing-percent=50");
  const report = new ImportReport(file, flags.rejected);
  const options: ReadOptions = {
    ...readOptionsOf(flags),
    onNotice: (notice) => report.notice(notice),
    onColumn: (use) => report.columns.push(use),
  };
  let taken: number;
  if (flags.dryRun) {
    const found = await dryRun((kind === "videos" ? readVideos : readEvents)(file, options), report);
    show(command, { dry_run: true, ...found, ...report.details }, () => report.describeDryRun(found));
    taken = found.readable;
  } else {
    const counts = await send(kind, file, flags, options, report).finally(() => report.progress(""));
    show(command, { ...counts, ...report.details }, () => report.describe(kind, counts));
    taken = counts.stored + counts.duplicates;
  }
  if (report.rejected > 0) process.exitCode = taken > 0 ? 2 : 1;
}

type DryRun = { read: number; readable: number; rejected: number; sample: (VideoInput | EventInput)[] };

async function dryRun(
  rows: AsyncIterable<Row<VideoInput | EventInput>>,
  report: ImportReport,
): Promise<DryRun> {
  const sample: DryRun["sample"] = [];
  let readable = 0;
  for await (const row of rows) {
    if (!row.ok) report.reject(row);
    else if (readable++ < SAMPLE_ROWS) sample.push(row.value);
  }
  return { read: readable + report.rejected, readable, rejected: report.rejected, sample };
}

async function send(
  kind: Kind,
  file: string,
  flags: ImportFlags,
  options: ReadOptions,
  report: ImportReport,
): Promise<Counts> {
  const api = Api.connect();
  const query = { tenant_id: flags.tenant };
  // A wrong tenant or token shows here, before a long file is read, and is not blamed on its rows.
  await api.send("GET", "/v1/videos", { query: { ...query, limit: 1 } });
  let stored = 0;
  const upload: Upload = {
    call: (method, route, body) => api.call(method, route, { query, body }),
    onRejection: (row) => report.reject(row),
    onProgress(counts) {
      ({ stored } = counts);
      report.progress(report.tally(kind, counts));
    },
  };
  const replay = flags.replay ? await planReplay(file, flags, upload, report) : null;
  try {
    const counts = await (kind === "videos"
      ? uploadVideos(readVideos(file, options), upload)
      : uploadEvents(readEvents(file, options), upload, replay));
    report.progress("Bringing feeds up to date");
    await api.settle(flags.tenant);
    return counts;
  } catch (error) {
    if (error instanceof Error && stored > 0) {
      error.message += `\n${stored} ${kind} were stored before this. Run it again: nothing is stored twice.`;
    }
    throw error;
  }
}

/** A first reading finds the log's span. */
async function planReplay(
  file: string,
  flags: ImportFlags,
  upload: Upload,
  report: ImportReport,
): Promise<TimeShift | null> {
  if (statSync(file, { throwIfNoEntry: false })?.isFIFO()) {
    throw new FileError(`${file}: --replay reads the log twice, so it must be a file and not a pipe`);
  }
  report.progress("Finding the log's first and last times");
  const timeline = await Timeline.of(readEvents(file, { ...readOptionsOf(flags), onNotice: undefined }));
  if (!timeline) return null;
  const [first_at, last_at] = [timeline.first, timeline.last].map((time) => new Date(time).toISOString());
  const { ends_at, resumed } = await upload.call<Shift>("POST", "/v1/events/replays", { first_at, last_at });
  const squeezed = timeline.last - timeline.first > TIME_SHIFT_WINDOW_MS ? ", squeezed into 60 days" : "";
  const again = resumed ? ", as when it was first replayed" : "";
  report.notice(`The log runs from ${first_at} to ${last_at}. It now ends at ${ends_at}${again}${squeezed}.`);
  return { timeline, endsAt: Date.parse(ends_at) };
}
