import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { SnapshotCache } from "../../../worker/data/snapshots/snapshot-cache.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function filled(budget, sizes) {
  const snapshotCache = new SnapshotCache(budget);
  for (const [key, bytes] of Object.entries(sizes)) {
    vi.advanceTimersByTime(1);
    snapshotCache.at(key).activity = { bytes };
    snapshotCache.evict();
  }
  return snapshotCache;
}
const kept = (snapshotCache, keys) => [...keys].filter((key) => snapshotCache.at(key).activity).join("");

test("past the budget, the entries that were used longest ago go, and the last always stays", () => {
  expect(kept(filled(100, { a: 40, b: 40, c: 20 }), "abc")).toBe("abc");
  expect(kept(filled(100, { a: 40, b: 40, c: 21 }), "abc")).toBe("bc");
  expect(kept(filled(100, { a: 40, b: 500 }), "ab")).toBe("b");
});

test("what is lent is freed at once, and can be filled again when it is given back", () => {
  const snapshotCache = filled(100, { a: 40, b: 40 });
  snapshotCache.reserve(30);
  expect(kept(snapshotCache, "ab")).toBe("b");
  snapshotCache.reserve(0);
  snapshotCache.at("a").activity = { bytes: 60 };
  snapshotCache.evict();
  expect(kept(snapshotCache, "ab")).toBe("ab");
});

test("a new tenant finds nothing of a deleted one of the same id", () => {
  const snapshotCache = new SnapshotCache(100);
  snapshotCache.ofTenant("a", "monday").activity = { bytes: 1 };
  expect(snapshotCache.ofTenant("a", "monday").activity).toEqual({ bytes: 1 });
  expect(snapshotCache.ofTenant("a", "friday").activity).toBeUndefined();
});
