import { fingerprint } from "../../lib/fingerprint.ts";
import { isObject } from "../../lib/json.ts";

/** What decides what some users get, by the words that tell an operator what has changed. */
export type Parts = Record<string, unknown>;
export type Digests = Record<string, number>;

const inKeyOrder = (_: string, value: unknown): unknown =>
  isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;

export const digestsOf = (parts: Parts): Digests =>
  Object.fromEntries(
    Object.entries(parts).map(([part, value]) => [
      part,
      fingerprint(JSON.stringify(value ?? null, inKeyOrder)),
    ]),
  );

/** A part that only one of the two has is no change: a release may add or drop one. */
export const changedParts = (before: Digests | null, now: Digests): string[] =>
  Object.keys(now).filter((part) => (before?.[part] ?? now[part]) !== now[part]);
