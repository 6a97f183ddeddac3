import { KEPT } from "./filters.ts";
import type { Pool } from "./pool.ts";
import type { Pin } from "./settings.ts";

/**
 * The pool index due at each place, counted from 0, from `first` on. A pin passes the filters like any video.
 * One whose place is taken, or was on an earlier page, gets the next free place.
 */
export function placePins(
  pool: Pool,
  pins: readonly Pin[],
  filterCodes: Uint8Array,
  { first, now }: { readonly first: number; readonly now: number },
): Map<number, number> {
  const places = new Map<number, number>();
  if (pins.length === 0) return places;
  const placed = new Set<number>();
  const live = pins.filter(
    (pin) =>
      !(pin.starts_at && Date.parse(pin.starts_at) > now) && !(pin.ends_at && Date.parse(pin.ends_at) <= now),
  );
  for (const pin of live.sort(
    (a, b) => Number(a.position === undefined) - Number(b.position === undefined),
  )) {
    const index = pool.indexOf.get(pin.video_id);
    if (index === undefined || filterCodes[index] !== KEPT || placed.has(index)) continue;
    let place = Math.max(first, (pin.position ?? 1) - 1);
    while (places.has(place)) place++;
    places.set(place, index);
    placed.add(index);
  }
  return new Map([...places].sort(([a], [b]) => a - b));
}
