import { WATCH_PREFIX } from "../../platform/telemetry/names.ts";

/** Users are told apart only this far: enough to see whether failures come from a few of them. */
export const USER_GROUPS = 32;

/** What was seen of one version. */
export interface Counts {
  feeds: number;
  /** By `cause:group`. */
  failures: Record<string, number>;
}

export const feedsCounter = (version: number): string => `${WATCH_PREFIX}${version}`;

export const failureKey = (cause: string, group: number): string => `${cause}:${group}`;

export const failuresCounter = (version: number, cause: string, group: number): string =>
  `${feedsCounter(version)}:${failureKey(cause, group)}`;

const COUNTER = new RegExp(`^${WATCH_PREFIX}(\\d+)(?::(\\w+:\\d+))?$`);

/** A tenant's counters, by version. */
export function countsIn(counters: readonly (readonly [string, number])[]): Map<number, Counts> {
  const found = new Map<number, Counts>();
  for (const [name, amount] of counters) {
    const [, version, failure] = COUNTER.exec(name) ?? [];
    if (version === undefined) continue;
    const counts = found.get(Number(version)) ?? { feeds: 0, failures: {} };
    found.set(Number(version), counts);
    if (failure === undefined) counts.feeds += amount;
    else counts.failures[failure] = amount;
  }
  return found;
}
