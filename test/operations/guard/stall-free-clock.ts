import { get } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";

const TICK_MS = 50;

/** On a new connection, so that it cannot overtake viewers who are waiting to be accepted. */
const askHealth = (url) =>
  new Promise((resolve, reject) =>
    get(`${url}/healthz`, { agent: false }, (response) => response.resume().on("end", resolve)).on(
      "error",
      reject,
    ),
  );

/**
 * Measures waits on a clock that stands still while this process or the Worker is held up, for one test. It runs
 * for one tick each time the Worker has answered a request that calls no store. So 600 ms on it means that twelve
 * such requests, one after another, were answered while a viewer was not. Load can only slow this clock down.
 */
export function stallFreeClock(url) {
  const ticks = [];
  let running = true;
  const ticking = (async () => {
    while (running) {
      await askHealth(url);
      ticks.push(Date.now());
      await sleep(TICK_MS);
    }
  })();
  onTestFinished(() => {
    running = false;
    return ticking;
  });
  return ({ startedAt, ms }) =>
    ticks.reduce(
      (sum, tick) => sum + Math.max(0, Math.min(tick + TICK_MS, startedAt + ms) - Math.max(tick, startedAt)),
      0,
    );
}
