import type { ViewerEvent } from "../ranking/activity.ts";
import type { EventLog } from "./event-log.ts";
import { type Sliced, TimeSlicer } from "./time-slices.ts";

const BUCKET_SHIFT = 18;
const BUCKETS = 2 ** (32 - BUCKET_SHIFT);

/** A log by user, each oldest first. User `u` has `rows[starts[u]]` up to `rows[ends[u]]`. */
export interface Timelines {
  readonly log: EventLog;
  readonly rows: Uint32Array;
  readonly starts: Uint32Array;
  /** Earlier ends hide events from training. */
  readonly ends: Uint32Array;
}

/** Users come out in the order of their hashes, so any run of them is a random sample. */
export function* sortByUser(log: EventLog): Sliced<Timelines> {
  const slicer = new TimeSlicer();
  const { user, at, size } = log;
  const bucketOf = (row: number): number => (user[row] ?? 0) >>> BUCKET_SHIFT;
  // One sort of the whole log could not pause, so rows are first dealt into buckets.
  const next = new Uint32Array(BUCKETS + 1);
  for (let row = 0; row < size; row++) {
    next[bucketOf(row) + 1] = (next[bucketOf(row) + 1] ?? 0) + 1;
    if (slicer.due(20)) yield;
  }
  for (let bucket = 1; bucket <= BUCKETS; bucket++)
    next[bucket] = (next[bucket] ?? 0) + (next[bucket - 1] ?? 0);
  const bounds = next.slice();
  const rows = new Uint32Array(size);
  for (let row = 0; row < size; row++) {
    const place = next[bucketOf(row)] ?? 0;
    rows[place] = row;
    next[bucketOf(row)] = place + 1;
    if (slicer.due(30)) yield;
  }

  const starts: number[] = [];
  for (let bucket = 0; bucket < BUCKETS; bucket++) {
    const first = bounds[bucket] ?? 0;
    const members = rows.subarray(first, bounds[bucket + 1]);
    members.sort((a, b) => (user[a] ?? 0) - (user[b] ?? 0) || (at[a] ?? 0) - (at[b] ?? 0));
    members.forEach((row, place) => {
      if (place === 0 || user[row] !== user[members[place - 1] ?? 0]) starts.push(first + place);
    });
    if (slicer.due(300 * (members.length + 1))) yield;
  }
  const edges = Uint32Array.from([...starts, size]);
  return { log, rows, starts: edges.subarray(0, -1), ends: edges.subarray(1) };
}

export function eventsBetween({ log, rows }: Timelines, start = 0, end = 0): ViewerEvent[] {
  const events: ViewerEvent[] = [];
  for (let place = start; place < end; place++) events.push(log.event(rows[place] ?? 0));
  return events;
}

/** A robot's endless timeline is cut to this many events, which bounds what one user can cost. */
const EVENTS_PER_USER = 10_000;

export function eventsOf(timelines: Timelines, user: number): ViewerEvent[] {
  const end = timelines.ends[user] ?? 0;
  return eventsBetween(timelines, Math.max(timelines.starts[user] ?? 0, end - EVENTS_PER_USER), end);
}
