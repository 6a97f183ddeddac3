import { open } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { Command } from "commander";
import type { UserFeed } from "../../../worker/serving/feed/batch-feeds.ts";
import { Api, ApiError, type RequestOptions } from "../api.ts";
import { show, wholeNumber } from "../output.ts";
import { writeWhole } from "../write-whole.ts";

const BATCH_USERS = 100;
const ATTEMPTS = 5;
const CARD = ["video_id", "title", "url", "thumbnail_url", "category"] as const;
const VIDEO_COLUMNS = [...CARD, "score", "ranking_reason"] as const;

interface Options {
  tenant?: string;
  users: string;
  limit?: number;
  country?: string;
  maxMaturity?: string;
  category?: string;
  remote?: boolean;
}

/** Each user once, so that nobody gets a mail twice. */
async function* batchesOf(file: string): AsyncGenerator<string[]> {
  const seen = new Set<string>();
  let batch: string[] = [];
  for await (const line of (await open(file)).readLines()) {
    const id = line.trim();
    if (id === "" || seen.has(id) || (id === "user_id" && seen.size === 0)) continue;
    seen.add(id);
    if (batch.push(id) < BATCH_USERS) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** A long export must outlast a store's hiccup. */
async function fetchFeeds(api: Api, request: RequestOptions): Promise<UserFeed[]> {
  for (let attempt = 1; ; attempt++) {
    try {
      return (await api.call<{ feeds: UserFeed[] }>("POST", "/v1/feeds", request)).feeds;
    } catch (error) {
      if (attempt === ATTEMPTS || !(error instanceof ApiError && [429, 503].includes(error.status)))
        throw error;
      await sleep(1_000 * attempt);
    }
  }
}

export function addFeedExport(exports: Command): void {
  exports
    .command("feeds <file>")
    .description(
      "users' top videos, for mail and push: CSV if the name ends in .csv, and otherwise JSON Lines",
    )
    .requiredOption("--users <file>", "user ids, one a line")
    .option("--tenant <id>", "needed with the admin token")
    .option("--limit <n>", "videos for each user; 10 unless given", wholeNumber)
    .option("--country <code>", "the users' country")
    .option("--max-maturity <level>", "general, teen or mature")
    .option("--category <name>", "only this category")
    .option("--remote", "call the served ranker's remote too, out of its daily budget")
    .action(async (file: string, options: Options, command: Command) => {
      const { tenant, users, limit, country, maxMaturity, category, remote } = options;
      const { csvHeader, csvLine } = await import("../../../worker/admin/importer/csv-out.ts");
      const api = Api.connect();
      const isCsv = /\.csv$/i.test(file);
      const csvOf = ({ user_id, personalized, feed }: UserFeed): string =>
        feed
          .map((video, place) =>
            csvLine([user_id, personalized, place + 1, ...VIDEO_COLUMNS.map((column) => video[column])]),
          )
          .join("");
      const counts = { users: 0, personalized: 0 };
      async function* lines(): AsyncGenerator<string> {
        if (isCsv) yield csvHeader(["user_id", "personalized", "position", ...VIDEO_COLUMNS]);
        for await (const user_ids of batchesOf(users)) {
          const body = { user_ids, limit, country, max_maturity: maxMaturity, category, remote };
          for (const each of await fetchFeeds(api, { query: { tenant_id: tenant }, body })) {
            counts.users++;
            counts.personalized += Number(each.personalized);
            yield isCsv ? csvOf(each) : `${JSON.stringify(each)}\n`;
          }
        }
      }
      await writeWhole(file, lines(), 0o600);
      const done = `Wrote the feeds of ${counts.users} users to ${file}; ${counts.personalized} are personalized.`;
      show(command, { ...counts, file }, () => done);
    });
}
