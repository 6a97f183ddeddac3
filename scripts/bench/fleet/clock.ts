import { setImmediate as settle } from "node:timers/promises";

/**
 * Runs `start` and then `durationMs` of simulated time, a millisecond at a step. The product's code reads the
 * global clocks and timers, so for that long they are replaced, and its log is silenced.
 */
export async function inSimulatedTime(durationMs: number, start: () => void): Promise<void> {
  const real = { now: Date.now, performance, setTimeout, clearTimeout, log: console.log };
  const due = new Map<number, Set<() => void>>();
  let now = 0;
  Date.now = () => now;
  console.log = () => {};
  Object.assign(globalThis, {
    performance: { now: Date.now },
    setTimeout(wake: () => void, ms: number): () => void {
      const at = now + Math.max(1, Math.round(ms));
      const timers = due.get(at) ?? new Set();
      due.set(at, timers.add(wake));
      return () => timers.delete(wake);
    },
    clearTimeout: (cancel: () => void) => cancel(),
  });
  try {
    start();
    for (; now <= durationMs; now++) {
      for (const wake of due.get(now) ?? []) wake();
      due.delete(now);
      await settle();
    }
  } finally {
    const { now: realNow, log, ...globals } = real;
    Date.now = realNow;
    console.log = log;
    Object.assign(globalThis, globals);
  }
}
