import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { StoreError } from "../../../db/platform/store-error.ts";
import { StoreLimiter } from "../../../db/platform/store-limiter.ts";
import { sleep } from "../../../worker/lib/async.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function laneWith(options) {
  const explain = (fault) => new StoreError("redis", fault, "test");
  const limiter = new StoreLimiter({ store: "redis", concurrency: 100, waitMs: 0, explain, ...options });
  const reached = [];
  const call = (outcome) =>
    limiter
      .run(1_000, async () => {
        reached.push(outcome);
        if (typeof outcome === "string") throw outcome;
        await (outcome === null ? new Promise(() => {}) : sleep(outcome));
      })
      .then(
        () => "ok",
        (error) => error.fault,
      );
  return { call, reached };
}

test("a run of failures opens the circuit, which then lets one probe a second through until one succeeds", async () => {
  const { call, reached } = laneWith();
  for (let n = 0; n < 50; n++) await call("unavailable");
  expect(reached).toHaveLength(10);
  await vi.advanceTimersByTimeAsync(1_000);
  for (let n = 0; n < 50; n++) await call("unavailable");
  expect(reached).toHaveLength(11);
  await vi.advanceTimersByTimeAsync(1_000);
  const probe = call(5);
  expect(await call(5)).toBe("unavailable");
  await vi.advanceTimersByTimeAsync(5);
  const after = [probe, call(0), call(0)];
  await vi.advanceTimersByTimeAsync(1);
  expect(await Promise.all(after)).toEqual(["ok", "ok", "ok"]);
});

test("bad data does not open it, nor do failures between answers", async () => {
  const { call, reached } = laneWith();
  for (let n = 0; n < 100; n++) await call(n < 50 || n % 5 === 0 ? "rejected" : "unavailable");
  expect(reached).toHaveLength(100);
});

test("calls beyond the bound wait their turn, and give up after the wait", async () => {
  const { call } = laneWith({ concurrency: 2, waitMs: 150 });
  const calls = Array.from({ length: 6 }, () => call(100));
  await vi.advanceTimersByTimeAsync(500);
  expect(await Promise.all(calls)).toEqual(["ok", "ok", "ok", "ok", "busy", "busy"]);
});

test("the slot of a request that was cancelled comes back", async () => {
  const { call } = laneWith({ concurrency: 1 });
  void call(null);
  expect(await call(0)).toBe("busy");
  await vi.advanceTimersByTimeAsync(1_001);
  expect(await call("rejected")).toBe("rejected");
});
