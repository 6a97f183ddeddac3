import { execFile } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { generateWorld } from "../../scripts/bench/ranking-world.ts";
import { splitByTime } from "../../scripts/eval/dataset.ts";
import { evaluate } from "../../scripts/eval/evaluate.ts";
import { accuracyOf, pairedDifference } from "../../scripts/eval/metrics.ts";
import { did, videosOf } from "../recommender/ranking/helpers.ts";
import { scratchFolder } from "../support/scratch.ts";

const world = generateWorld({ videos: 300, users: 300, eventsPerUser: 25, playsOn: 0.5 });
const files = {};

const edgefeed = (...words) =>
  promisify(execFile)(process.execPath, [
    "scripts/cli/main.ts",
    "eval",
    "--videos",
    files.videos,
    ...words,
  ]).catch((failure) => failure);

beforeAll(async () => {
  const folder = await scratchFolder();
  const asRow = ({ user_hash, video_id, type, at }) => ({
    user_id: user_hash,
    video_id,
    type,
    occurred_at: new Date(at),
  });
  const { train, test: held } = splitByTime(world.events);
  const tables = {
    videos: world.videos,
    all: world.events.map(asRow),
    train: train.map(asRow),
    test: held.map(asRow),
  };
  for (const [name, rows] of Object.entries(tables)) {
    files[name] = join(folder, `${name}.jsonl`);
    await writeFile(files[name], rows.map((row) => JSON.stringify(row)).join("\n"));
  }
});

test("on a generated log, edgefeed beats every baseline, and one file is split as two would be", async () => {
  const { rankers } = JSON.parse(
    (await edgefeed("--train", files.train, "--test", files.test, "--json")).stdout,
  );
  for (const baseline of ["ease", "trending", "popularity", "editorial"]) {
    expect(rankers[baseline].edgefeed_lead.ndcg_at_10.ci_95[0]).toBeGreaterThan(0);
  }
  expect(rankers.ease.ndcg_at_10).toBeGreaterThan(rankers.popularity.ndcg_at_10);
  expect(rankers.edgefeed_capped.diversity).toBeGreaterThan(rankers.edgefeed.diversity);
  expect(rankers.edgefeed.coverage).toBeGreaterThan(rankers.popularity.coverage);
  expect(rankers.edgefeed.light_users.users + rankers.edgefeed.heavy_users.users).toBe(
    rankers.edgefeed.users,
  );

  const { stdout } = await edgefeed("--events", files.all);
  expect(stdout).toMatch(new RegExp(`^edgefeed +${rankers.edgefeed.ndcg_at_10.toFixed(4)}`, "m"));
});

test("missing and useless inputs are named", async () => {
  expect(await edgefeed()).toMatchObject({ code: 1, stderr: expect.stringContaining("--events") });
  expect((await edgefeed("--events", "nowhere.csv")).stderr).toContain("nowhere.csv: there is no such file");
  expect((await edgefeed("--train", files.all, "--test", files.test)).stderr).toContain("nothing to test");
});

test("only new videos that went well are targets, and lists leave out what the user has seen", () => {
  const by = (user_hash, type, id) => ({ user_hash, ...did(type, id) });
  const { users, rankers } = evaluate({
    videos: videosOf(20),
    train: [by("a", "complete", "v0")],
    test: [by("a", "like", "v0"), by("a", "skip", "v1"), by("a", "complete", "v3"), by("b", "skip", "v2")],
  });
  expect(users).toBe(1);
  expect(rankers.editorial).toMatchObject({ ndcg_at_10: 0.5, recall_at_10: 1, coverage: 0.5 });
});

test("the metrics match values worked out from their formulas", () => {
  const { ndcg_at_10, ...rest } = accuracyOf({ list: [7, 1, 8, 2], targets: new Set([1, 2, 3]) });
  expect(ndcg_at_10).toBeCloseTo((0.63093 + 0.43068) / (1 + 0.63093 + 0.5), 4);
  expect(rest).toEqual({ recall_at_10: 2 / 3, hit_rate_at_10: 1 });
  // Differences of 1, 2 and 3: a standard error of 1/√3, and t is 4.3027 with two degrees of freedom.
  expect(pairedDifference([2, 4, 6], [1, 2, 3]).ci_95[1]).toBeCloseTo(2 + 4.3027 / Math.sqrt(3), 3);
  expect(pairedDifference([1], [0])).toEqual({ mean: 1, ci_95: null });
});
