import fc from "fast-check";
import { expect, test } from "vitest";
import { repeatable, TIME_SHIFT_WINDOW_MS, Timeline } from "../../../worker/admin/importer/time-shift.ts";

const agesOf = (times) => {
  const timeline = new Timeline(Float64Array.from(times));
  return times.map((time) => timeline.ageOf(time));
};

test("a short log is moved and not squeezed", () => {
  expect(agesOf([5_000, 1_000, 9_000, 5_000])).toEqual([4_000, 8_000, 0, 4_000]);
  expect(agesOf([1_000])).toEqual([0]);
});

test("a long log is squeezed into the window, and times a millisecond apart keep their order", () => {
  const burst = fc.tuple(fc.integer({ min: 0, max: 7e11 }), fc.integer({ min: 1, max: 20 }));
  const property = fc.property(fc.array(burst, { maxLength: 20 }), (bursts) => {
    const all = [[0, 5], ...bursts, [8e11, 5]].flatMap(([start, length]) =>
      Array.from({ length }, (_, n) => start + n),
    );
    const ages = agesOf([...new Set(all)].sort((a, b) => a - b));
    expect([ages[0], ages.at(-1)]).toEqual([TIME_SHIFT_WINDOW_MS, 0]);
    expect(ages.every((age, index) => index === 0 || age < ages[index - 1])).toBe(true);
  });
  fc.assert(property, { seed: 1 });
});

test("a replayed row's id is frozen, and depends on the row alone", () => {
  const row = {
    user_id: "u",
    video_id: "v",
    type: "view",
    watch_seconds: 8.7,
    occurred_at: "2022-04-28T09:15:26.003Z",
  };
  const timeline = new Timeline(Float64Array.of(Date.parse(row.occurred_at)));
  const idOf = (event, line, endsAt) => repeatable(event, line, { timeline, endsAt }).event_id;
  expect(idOf(row, 2, 1e12)).toMatchInlineSnapshot(`"row-l2isj6ib-6ctkf5"`);
  expect(idOf(row, 9, 2e12)).toBe(idOf(row, 2, 1e12));
  expect(idOf({ ...row, watch_seconds: 11.1 }, 2, 1e12)).not.toBe(idOf(row, 2, 1e12));
  expect(idOf({ ...row, event_id: "own" }, 2, 1e12)).toBe("own");
});
