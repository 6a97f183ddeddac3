import type { Policy } from "./policy.ts";

export interface BreachSettings extends Pick<Policy, "window_seconds" | "held_percent" | "recovery_windows"> {
  for_seconds: number;
}

/** `doubtful` is over the limit, but by no more than chance would explain. */
export type Level = "good" | "doubtful" | "clear";

/** Isolates report about once a second, so shorter gaps between reports are no gaps in the traffic. */
export const REPORT_GAP_MS = 2_000;

interface Step {
  level: Level;
  ms: number;
}

/** The clock of one rule for one subject. Time in which nothing could be judged does not count. */
export class Breach {
  /** True from when the rule fires until the breach ends. */
  firing = false;
  #steps: Step[] = [];
  #lastAt = Number.NEGATIVE_INFINITY;
  #goodInRow = 0;

  /** Takes the next reading. Returns how many seconds the breach has lasted if it is now due, else null. */
  step(now: number, level: Level, settings: BreachSettings): number | null {
    const { window_seconds, for_seconds, held_percent, recovery_windows } = settings;
    const gap = now - this.#lastAt;
    const windowMs = window_seconds * 1_000;
    const ms = this.#steps.length > 0 && gap <= windowMs + REPORT_GAP_MS ? gap : windowMs;
    this.#lastAt = now;
    this.#goodInRow = level === "good" ? this.#goodInRow + 1 : 0;
    if (level !== "good" || this.#steps.length > 0) this.#steps.push({ level, ms });
    if (level !== "good") return this.#due(level, settings);

    const forgivable = ((100 - held_percent) * for_seconds) / (100 * window_seconds);
    if (this.#goodInRow >= recovery_windows && this.#goodInRow > forgivable) {
      this.firing = false;
      this.restart();
    }
    return null;
  }

  /** Starts the clock afresh, without calling the breach ended. */
  restart(): void {
    this.#steps = [];
  }

  /** Judges the shortest run that is long enough, so that an old breach cannot vouch for a new one. */
  #due(newest: Level, { for_seconds, held_percent }: BreachSettings): number | null {
    const counts = { good: 0, doubtful: 0, clear: 0 };
    // The breach may have begun at the very end of its first step, so that step adds no time.
    let ms = 0;
    for (const [back, { level, ms: length }] of this.#steps.toReversed().entries()) {
      counts[level]++;
      // A stray slow request on either side must not lengthen a spike that is otherwise plain to see.
      const plain = counts.clear > counts.doubtful;
      const onset =
        level === "clear" || (level === "doubtful" && (!plain || this.#steps.at(-back)?.level === "clear"));
      if (onset && ms >= for_seconds * 1_000) {
        this.#steps = this.#steps.slice(-back - 1);
        const held = 100 * (counts.clear + counts.doubtful) >= held_percent * (back + 1);
        return held && (newest === "clear" || !plain) ? ms / 1_000 : null;
      }
      ms += length;
    }
    return null;
  }
}
