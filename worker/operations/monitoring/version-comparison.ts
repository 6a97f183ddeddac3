import { z } from "zod";
import { rateExceedsP } from "../../lib/statistics/counts.ts";
import { countAbove } from "../../platform/telemetry/histogram.ts";
import type { Traffic } from "../../platform/telemetry/report.ts";
import { Percentiles, percentiles, percentOf } from "../../platform/telemetry/summary.ts";
import { CodeVersion } from "../../platform/telemetry/version.ts";
import { shortVersionId } from "../../platform/telemetry/version-id.ts";
import type { Served } from "./version-traffic.ts";

const RATE_FACTOR = 1.5;
const P95_FACTOR = 1.3;
/** Each version needs this many requests before the two are compared. */
const LEAST_REQUESTS = 100;
/** One isolate's bad second can fail a handful of requests together, which no test of rates allows for. */
const LEAST_FAILURES = 10;
/** From 2 ms to 3 ms is half as much again, and no viewer can tell. */
const LEAST_SLOWDOWN_MS = 5;
const CHANCE = 0.001;

export const VersionFigures = CodeVersion.extend({
  requests: z.number(),
  error_percent: z.number().nullable(),
  fallback_percent: z.number().nullable(),
  ...Percentiles.shape,
});
export type VersionFigures = z.infer<typeof VersionFigures>;

export const figuresOf = ({ version, traffic }: Served): VersionFigures => ({
  ...version,
  requests: traffic.requests,
  error_percent: percentOf(traffic.errors, traffic.requests),
  fallback_percent: percentOf(traffic.degraded, traffic.requests),
  ...percentiles(traffic.latency),
});

export const VersionComparison = z.object({
  /** `unclear`: there are too few requests, or the newer version looks worse by what may be chance. */
  result: z.enum(["no_worse", "unclear", "worse"]),
  summary: z.string(),
});
export type VersionComparison = z.infer<typeof VersionComparison>;

/** A figure that is over its limit, and whether that is beyond chance. */
interface Excess {
  text: string;
  proven: boolean;
}

const beyondChance = (older: Traffic, newer: Traffic, bad: (traffic: Traffic) => number): boolean =>
  bad(newer) >= LEAST_FAILURES &&
  rateExceedsP(
    { hits: bad(newer), trials: newer.requests },
    { hits: bad(older), trials: older.requests },
    1,
  ) < CHANCE;

function higherRate(older: Traffic, newer: Traffic, field: "errors" | "degraded", verb: string): Excess[] {
  if (newer[field] === 0 || newer[field] * older.requests < RATE_FACTOR * older[field] * newer.requests)
    return [];
  const [before, after] = [older, newer].map((each) => percentOf(each[field], each.requests));
  const text = `${after}% of its requests ${verb}, against ${before}%`;
  return [{ text, proven: beyondChance(older, newer, (each) => each[field]) }];
}

function higherP95(older: Traffic, newer: Traffic): Excess[] {
  const [before, after] = [older, newer].map(({ latency }) => percentiles(latency).p95_ms);
  if (!before || !after || after < Math.max(P95_FACTOR * before, before + LEAST_SLOWDOWN_MS)) return [];
  // The two p95s differ if the versions differ in their share of requests beyond a point between them.
  const between = before * Math.sqrt(P95_FACTOR);
  const proven = beyondChance(older, newer, ({ latency }) => countAbove(latency, between));
  return [{ text: `its p95 is ${after} ms, against ${before} ms`, proven }];
}

const nameOf = (version: CodeVersion): string =>
  shortVersionId(version) + (version.tag ? ` (${version.tag})` : "");

/** Fallbacks are judged like errors, because a bug in ranking is answered 200 with the editorial feed. */
export function compareVersions(older: Served, newer: Served): VersionComparison {
  const [before, after] = [older.traffic, newer.traffic];
  const [olderName, newerName] = [older, newer].map(({ version }) => `version ${nameOf(version)}`);
  if (Math.min(before.requests, after.requests) < LEAST_REQUESTS)
    return {
      result: "unclear",
      summary: `each version needs ${LEAST_REQUESTS} requests before the two are compared`,
    };
  const excesses = [
    ...higherRate(before, after, "errors", "failed"),
    ...higherRate(before, after, "degraded", "fell back"),
    ...higherP95(before, after),
  ];
  if (excesses.length === 0)
    return { result: "no_worse", summary: `${newerName} is no worse than ${olderName}` };
  const proven = excesses.filter((excess) => excess.proven);
  const texts = (proven.length > 0 ? proven : excesses).map(({ text }) => text).join("; ");
  if (proven.length === 0)
    return {
      result: "unclear",
      summary: `${newerName} looks worse than ${olderName}, but that may be chance: ${texts}`,
    };
  const advice = `To go back, run \`wrangler rollback ${older.version.id ?? "<the earlier version>"}\``;
  return { result: "worse", summary: `${newerName} is worse than ${olderName}: ${texts}. ${advice}` };
}
