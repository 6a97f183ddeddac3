import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Alarm } from "../../../durable-objects/alarm.ts";

const NOW = 1_000_000;
let times = [];
let alarm = null;

beforeEach(() => {
  vi.useFakeTimers({ now: NOW });
  times = [];
  alarm = new Alarm({ setAlarm: async (time) => void times.push(time - NOW) });
});
afterEach(() => vi.useRealTimers());

test("it is set in whole milliseconds, never early, and only ever brought forward", async () => {
  for (const ms of [Infinity, 200.6, 300, 100, -50]) await alarm.ringBy(NOW + ms);
  expect(times).toEqual([201, 100, 0]);
});

test.each([100, 99])("a handler that runs at %i never sets the time that rang", async (ms) => {
  await alarm.ringBy(NOW + 100);
  vi.setSystemTime(NOW + ms);
  alarm.rang();
  await alarm.ringBy(NOW + 100);
  expect(times).toEqual([100, 101]);
});

test("one that never rang is set again by a later call", async () => {
  for (const ms of [0, 4_000, 6_000]) {
    vi.setSystemTime(NOW + ms);
    await alarm.ringBy(NOW);
  }
  expect(times).toEqual([0, 6_000]);
});
