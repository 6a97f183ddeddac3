/** Work that pauses every few milliseconds, so that whoever runs it can let other work in. */
export type Sliced<Result> = Generator<void, Result>;

/** About 5 ms of multiply-and-add steps. */
const STEPS_PER_SLICE = 3_000_000;
/** What handling one event as an object costs, in such steps. */
export const EVENT_STEPS = 600;

/** Tells when to pause by counting work, as the clock stands still while a Worker computes. */
export class TimeSlicer {
  #steps = 0;

  due(steps: number): boolean {
    this.#steps += steps;
    if (this.#steps < STEPS_PER_SLICE) return false;
    this.#steps = 0;
    return true;
  }
}

/** Runs sliced work to its end, where nothing else needs the thread. */
export function finish<Result>(work: Sliced<Result>): Result {
  while (true) {
    const step = work.next();
    if (step.done) return step.value;
  }
}
