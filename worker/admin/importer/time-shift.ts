import { DAY_MS } from "../../lib/time.ts";
import type { EventInput } from "./kinds.ts";
import type { Row } from "./rows.ts";

type Events = AsyncIterable<Row<EventInput>>;

/** Leaves a third of the default retention, so a replayed log does not start to expire at once. */
export const TIME_SHIFT_WINDOW_MS = 60 * DAY_MS;

/** A log's times, and how long before its end each falls once it is replayed. */
export class Timeline {
  readonly first: number;
  readonly last: number;
  /** Distinct and rising. */
  readonly #times: Float64Array;
  readonly #ages: Float64Array;

  /** Sorts `times` in place. */
  constructor(times: Float64Array) {
    let count = 0;
    for (const time of times.sort()) if (time !== times[count - 1]) times[count++] = time;
    this.#times = times.subarray(0, count);
    this.first = times[0] ?? 0;
    this.last = times[count - 1] ?? 0;
    const scale = Math.min(1, TIME_SHIFT_WINDOW_MS / (this.last - this.first));
    // Squeezing would fold neighbours into one millisecond, and the model learns from their order.
    // So each time falls at least a millisecond before the next, and leaves one for each before it.
    this.#ages = new Float64Array(count);
    this.#times.reduceRight((nextAge, time, index) => {
      const age = Math.max(Math.round((this.last - time) * scale), nextAge + 1);
      this.#ages[index] = Math.min(age, TIME_SHIFT_WINDOW_MS - index);
      return age;
    }, -1);
  }

  /** Reads a whole log. Null if no row has a time. */
  static async of(rows: Events): Promise<Timeline | null> {
    let times = new Float64Array(1024);
    let count = 0;
    for await (const row of rows) {
      if (!row.ok || !row.value.occurred_at) continue;
      if (count === times.length) times = new Float64Array(times.buffer.transfer(2 * times.byteLength));
      times[count++] = Date.parse(row.value.occurred_at);
    }
    return count > 0 ? new Timeline(times.subarray(0, count)) : null;
  }

  ageOf(time: number): number {
    let low = 0;
    for (let high = this.#times.length - 1; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((this.#times[middle] ?? time) < time) low = middle + 1;
      else high = middle;
    }
    return this.#ages[low] ?? 0;
  }
}

/** `when` is the row's own time, or its line if it has none. These ids are stored: the formula may never change. */
function derivedId(event: EventInput, when: number): string {
  const text = JSON.stringify([
    event.video_id,
    event.type,
    event.watch_seconds,
    event.request_id,
    event.session_id,
  ]);
  // FNV-1a. Its 32 bits need only tell apart what one user did in one millisecond.
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++)
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return `row-${when.toString(36)}-${(hash >>> 0).toString(36)}`;
}

export type TimeShift = { timeline: Timeline; endsAt: number };

/**
 * The event to send for a row. Its time is part of its identity, so where that time is not the file's own
 * (it is replayed, or the row has none), an id made from the row keeps a second run from storing it again.
 */
export function repeatable(event: EventInput, line: number, timeShift: TimeShift | null): EventInput {
  if (!event.occurred_at) return { event_id: derivedId(event, line), ...event };
  if (!timeShift) return event;
  const time = Date.parse(event.occurred_at);
  const occurred_at = new Date(timeShift.endsAt - timeShift.timeline.ageOf(time)).toISOString();
  return { event_id: derivedId(event, time), ...event, occurred_at };
}
