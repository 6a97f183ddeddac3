import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { StoreError } from "../../../db/platform/store-error.ts";
import { StoreLimiter } from "../../../db/platform/store-limiter.ts";
import { sleep } from "../../../worker/lib/async.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function laneWith(options) {
  const explain = (fault) => new StoreError("redis", fault, "test");
  const limiter = new StoreLimiter({ store: "redis", concurrency: 100, waitMs: 0, explain, ...options });
  const reached = [];
  const call = (outcome, tenant = "a") =>
    limiter
      .run(tenant, 1_000, async () => {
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

describe("between tenants", () => {
  const tenants = Array.from({ length: 20 }, (_, n) => `t${n}`);

  test("those whose calls keep failing never get another refused, however many they are", async () => {
    const { call } = laneWith();
    for (let round = 0; round < 3; round++) {
      for (let n = 0; n < 15; n++) for (const sick of tenants) await call("unavailable", sick);
      expect(await call("rejected", "well")).toBe("rejected");
    }
  });

  test("one that always fails does not take the probe that brings another back", async () => {
    const { call } = laneWith();
    for (let n = 0; n < 10; n++) await call("unavailable", "sick");
    await call("unavailable", "unlucky");
    await vi.advanceTimersByTimeAsync(1_000);
    await call("unavailable", "sick");
    expect(await call("rejected", "unlucky")).toBe("rejected");
  });

  test("an outage cuts each off at its first failure, and one answer lets all back in", async () => {
    const { call, reached } = laneWith();
    const round = async (outcome) => {
      const before = reached.length;
      for (const tenant of tenants) await call(outcome, tenant);
      return reached.length - before;
    };
    expect([await round("unavailable"), await round("unavailable")]).toEqual([20, 0]);
    await vi.advanceTimersByTimeAsync(1_000);
    expect(await round("unavailable")).toBe(1);
    await vi.advanceTimersByTimeAsync(1_000);
    expect(await round("rejected")).toBe(20);
  });

  test("two whose calls hang leave a slot, and it goes to those that may take it", async () => {
    const { call, reached } = laneWith({ concurrency: 40, waitMs: 500 });
    for (const sick of ["one", "two"]) for (let n = 0; n < 100; n++) void call(null, sick);
    await vi.advanceTimersByTimeAsync(1);
    expect(reached).toHaveLength(39);
    const calls = Array.from({ length: 5 }, () => call(10, "well"));
    await vi.advanceTimersByTimeAsync(60);
    expect(await Promise.all(calls)).toEqual(Array(5).fill("ok"));
  });
});

test("a quick failure is counted and not timed, a timeout is both, and a probe is neither", async () => {
  const observer = { timed: vi.fn(), failed: vi.fn() };
  const explain = () => new StoreError("redis", "unavailable", "test");
  const limiter = new StoreLimiter({ store: "redis", concurrency: 9, waitMs: 0, explain, observer });
  const failAfter = (ms) => () => sleep(ms).then(() => Promise.reject(new Error("no answer")));
  const calls = Promise.allSettled([
    limiter.run("a", 1_000, () => sleep(7)),
    limiter.run("a", 1_000, failAfter(1)),
    limiter.run("a", 1_000, failAfter(1_000)),
    limiter.run(null, 1_000, () => sleep(3)),
    limiter.run(null, 1_000, failAfter(1)),
  ]);
  await vi.advanceTimersByTimeAsync(1_000);
  await calls;
  expect(observer.timed.mock.calls).toEqual([
    ["redis", 7],
    ["redis", 1_000],
  ]);
  expect(observer.failed).toHaveBeenCalledTimes(2);
});
