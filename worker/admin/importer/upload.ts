import type { EventInput, VideoInput } from "./kinds.ts";
import type { Rejection, Row } from "./rows.ts";
import { repeatable, type TimeShift } from "./time-shift.ts";

/** When an upload ends, read = stored + duplicates + rejected. */
export type Counts = { read: number; stored: number; duplicates: number; rejected: number };

export interface Upload {
  /** Calls the API for the tenant. What it throws has the HTTP `status`, or 0 if there was no answer. */
  call<T>(method: string, route: string, body: unknown): Promise<T>;
  onRejection(row: Rejection): void;
  onProgress(counts: Counts): void;
}

type Good<T> = Extract<Row<T>, { ok: true }>;
type BatchResult = { stored: number; rejected: { index: number; message: string }[] };
type Target<T> = { batchRows: number; inFlight: number; send(batch: Good<T>[]): Promise<BatchResult> };

/** Keeps a batch of long rows well under the routes' 10 MB. */
const BATCH_CHARACTERS = 1_500_000;
const RETRY_SECONDS = [1, 2, 4, 8];

/** One batch at a time, so that of two rows with one id the later wins. */
export const uploadVideos = (rows: AsyncIterable<Row<VideoInput>>, upload: Upload): Promise<Counts> =>
  uploadRows(rows, upload, {
    batchRows: 1_000,
    inFlight: 1,
    async send(batch) {
      type Answer = Pick<BatchResult, "rejected"> & { created: number; updated: number };
      const videos = batch.map((row) => row.value);
      const { created, updated, rejected } = await upload.call<Answer>("PUT", "/v1/videos", { videos });
      return { stored: created + updated, rejected };
    },
  });

/** Two batches at a time: the Worker hashes one while Postgres stores the other. */
export const uploadEvents = (
  rows: AsyncIterable<Row<EventInput>>,
  upload: Upload,
  timeShift: TimeShift | null = null,
): Promise<Counts> =>
  uploadRows(rows, upload, {
    batchRows: 5_000,
    inFlight: 2,
    send: (batch) =>
      upload.call("POST", "/v1/events/import", {
        events: batch.map(({ value, line }) => repeatable(value, line, timeShift)),
      }),
  });

const statusOf = (error: unknown): number =>
  error instanceof Error && "status" in error ? Number(error.status) : -1;

/** Sending a batch again is safe, so a busy or restarting service is waited for. */
async function withRetries<T>(attempt: () => Promise<T>): Promise<T> {
  for (const seconds of RETRY_SECONDS) {
    try {
      return await attempt();
    } catch (error) {
      if (![0, 429, 502, 503, 504].includes(statusOf(error))) throw error;
      await new Promise((resolve) => setTimeout(resolve, seconds * 1_000));
    }
  }
  return attempt();
}

async function uploadRows<T>(
  rows: AsyncIterable<Row<T>>,
  upload: Upload,
  target: Target<T>,
): Promise<Counts> {
  const counts: Counts = { read: 0, stored: 0, duplicates: 0, rejected: 0 };
  const reject = ({ line, raw }: Row<T>, cause: string): void => {
    counts.rejected++;
    upload.onRejection({ ok: false, line, raw, cause });
  };

  /** One row can get a whole request refused, by its size or its nesting. Halving finds it. */
  const deliver = async (batch: Good<T>[]): Promise<void> => {
    try {
      const { stored, rejected } = await withRetries(() => target.send(batch));
      counts.stored += stored;
      counts.duplicates += batch.length - stored - rejected.length;
      for (const { index, message } of rejected) if (batch[index]) reject(batch[index], message);
      upload.onProgress(counts);
    } catch (error) {
      if (!(error instanceof Error) || ![400, 413].includes(statusOf(error))) throw error;
      if (batch[0] && batch.length === 1) return reject(batch[0], error.message);
      await deliver(batch.slice(0, batch.length >> 1));
      await deliver(batch.slice(batch.length >> 1));
    }
  };

  const sending: Promise<void>[] = [];
  let batch: Good<T>[] = [];
  let characters = 0;
  const flush = async (): Promise<void> => {
    if (sending.length >= target.inFlight) await sending.shift();
    const delivery = deliver(batch);
    // Its failure is thrown when its turn comes to be awaited, and is not unhandled until then.
    delivery.catch(() => {});
    sending.push(delivery);
    [batch, characters] = [[], 0];
  };

  try {
    for await (const row of rows) {
      counts.read++;
      if (!row.ok) {
        reject(row, row.cause);
        continue;
      }
      batch.push(row);
      characters += row.raw.length;
      if (batch.length >= target.batchRows || characters >= BATCH_CHARACTERS) await flush();
    }
    if (batch.length > 0) await flush();
    await Promise.all(sending);
  } finally {
    await Promise.allSettled(sending);
  }
  return counts;
}
