import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Shelves } from "../../../worker/data/snapshots/snapshot-cache.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function filled(budget, sizes) {
  const shelves = new Shelves(budget);
  for (const [key, bytes] of Object.entries(sizes)) {
    vi.advanceTimersByTime(1);
    shelves.at(key).activity = { bytes };
    shelves.evict();
  }
  return shelves;
}
const kept = (shelves, keys) => [...keys].filter((key) => shelves.at(key).activity).join("");

test("past the budget, the shelves that were used longest ago go, and the last always stays", () => {
  expect(kept(filled(100, { a: 40, b: 40, c: 20 }), "abc")).toBe("abc");
  expect(kept(filled(100, { a: 40, b: 40, c: 21 }), "abc")).toBe("bc");
  expect(kept(filled(100, { a: 40, b: 500 }), "ab")).toBe("b");
});

test("what is lent is freed at once, and can be filled again when it is given back", () => {
  const shelves = filled(100, { a: 40, b: 40 });
  shelves.lend(30);
  expect(kept(shelves, "ab")).toBe("b");
  shelves.lend(0);
  shelves.at("a").activity = { bytes: 60 };
  shelves.evict();
  expect(kept(shelves, "ab")).toBe("ab");
});

test("a new tenant finds nothing of a deleted one of the same id", () => {
  const shelves = new Shelves(100);
  shelves.ofTenant("a", "monday").activity = { bytes: 1 };
  expect(shelves.ofTenant("a", "monday").activity).toEqual({ bytes: 1 });
  expect(shelves.ofTenant("a", "friday").activity).toBeUndefined();
});
