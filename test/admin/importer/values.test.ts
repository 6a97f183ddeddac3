import { describe, expect, test } from "vitest";
import { eventsIn, videosIn, workbook } from "./helpers.ts";

/** What each cell of one column becomes: its value, or the cause of its rejection. */
async function column(name, cells, options = {}, mark = ",") {
  const lines = cells.map((cell, id) => [id, "t", `"${cell.replaceAll('"', '""')}"`].join(mark));
  const { rows } = await videosIn([["video_id", "title", name].join(mark), ...lines].join("\n"), options);
  return rows.map((row) => (row.ok ? Object.values(row.value)[2] : row.cause));
}
const naming = (text) => expect.stringContaining(text);

describe("times", () => {
  test.each([
    "2026-04-13T15:30:00Z",
    "2026-04-13 15:30",
    "2026-04-13 15:30:00.000000+00",
    "2026-04-13T21:00:00+05:30",
    "2026-04-13T11:30:00-0400",
    "2026-04-13T17:30:00+02:00[Europe/Paris]",
    "2026-04-13 15:30:00 UTC",
    "2026/4/13 15:30",
    "20260413T153000Z",
    "20260413153000",
    "13/04/2026 15:30",
    "4/13/26 3:30 PM",
    "13.04.2026, 15:30:00",
    "13-Apr-26 15:30",
    "April 13th, 2026 at 3:30 p.m.",
    "Mon, 13 Apr 2026 11:30:00 EDT",
    "Mon Apr 13 2026 17:30:00 GMT+0200 (Central European Summer Time)",
    "2026年4月13日 15:30",
    "1776094200",
    "1776094200.0",
    "1776094200000",
    "1776094200000000",
    "46125.6458333333",
  ])("%s is understood", async (cell) => {
    expect(await column("created_at", [cell])).toEqual(["2026-04-13T15:30:00.000Z"]);
  });

  test.each([
    ["2026-02-30", "is not a date"],
    ["2026-04-13 25:00", "is not a date"],
    ["15:30", "is not a date"],
    ["0", "is not a date"],
    ["1.77609E+12", "has lost digits"],
    ["2026-04-13 15:30 IST", "not a known zone"],
  ])("%s is rejected", async (cell, cause) => {
    expect(await column("created_at", [cell])).toEqual([naming(cause)]);
  });

  test("03/04/2026 stops the file, unless another row or the option gives the order", async () => {
    await expect(column("created_at", ["2026-01-01", "03/04/2026"])).rejects.toThrow(
      /^line 3: created_at "03\/04\/2026" could be day first or month first.*--date-order/,
    );
    expect((await column("created_at", ["03/04/2026", "04/25/2026"]))[0]).toMatch("2026-03-04");
    expect(await column("created_at", ["03/04/2026", "04/25/2026"], { dateOrder: "dmy" })).toEqual([
      naming("2026-04-03"),
      naming("not in the file's date order"),
    ]);
    await expect(column("created_at", ["25/04/2026", "04/25/2026", "03/04/2026"])).rejects.toThrow("line 4");
  });

  test("a time with no zone is UTC with one notice, or in the zone given", async () => {
    const file = "id,title,created_at\n1,a,2026-01-15 12:00\n2,b,2026-07-15 12:00\n3,c,2026-07-15 12:00Z\n";
    expect((await videosIn(file)).notices).toEqual([naming("read as UTC")]);
    const { values, notices } = await videosIn(file, { timezone: "America/New_York" });
    expect(values.map((video) => video.created_at.slice(11, 16))).toEqual(["17:00", "16:00", "12:00"]);
    expect(notices).toEqual([]);
    expect((await videosIn(file, { timezone: "+05:30" })).values[0].created_at).toMatch("06:30");
    await expect(videosIn(file, { timezone: "Mars" })).rejects.toThrow("is not a zone");
  });

  test("the hour that repeats in autumn is its first pass, with a notice", async () => {
    const { values, notices } = await videosIn("id,title,date\n1,a,2026-10-25 02:30\n", {
      timezone: "Europe/Paris",
    });
    expect(values[0].created_at).toBe("2026-10-25T00:30:00.000Z");
    expect(notices).toEqual([naming("first pass")]);
  });

  test("an event's date and time may be in two columns", async () => {
    const { values } = await eventsIn("user,video,type,Date,Time\nu,v,view,2026-04-13,15:30:05\n");
    expect(values[0].occurred_at).toBe("2026-04-13T15:30:05.000Z");
  });
});

describe("numbers", () => {
  test("durations come as seconds, a clock, ISO 8601 or words", async () => {
    const cells = ["93", "1:33", "00:01:33", "PT1M33S", "1m 33s", "93 sec", "9.3e1", "９３"];
    expect(await column("duration", cells)).toEqual(cells.map(() => 93));
    expect(await column("duration", ["1:02:03.5", "n/a", "-5", "1:75", "soon", "Infinity"])).toEqual([
      3723.5,
      undefined,
      naming("is negative"),
      ...Array(3).fill(naming("is not a duration")),
    ]);
  });

  test("a column's name gives its unit", async () => {
    expect(await column("durationMs", ["93100"])).toEqual([93.1]);
    expect(await column("Runtime (min)", ["1.5"], { map: { duration_seconds: "Runtime (min)" } })).toEqual([
      90,
    ]);
  });

  test("1,250 is rejected unless the file or the option shows the decimal mark", async () => {
    expect(await column("boost", ["1,250"])).toEqual([
      naming("could be 1250 or 1.25: say which with --decimal"),
    ]);
    expect(await column("boost", ["1,250", "2.5"])).toEqual([1250, 2.5]);
    expect(await column("boost", ["1,250", "2,5", "1.250,5"])).toEqual([1.25, 2.5, 1250.5]);
    expect(await column("boost", ["1,250"], { decimal: "comma" })).toEqual([1.25]);
    expect(await column("boost", ["1.250"])).toEqual([1.25]);
    expect(await column("boost", ["1,250", "1.250"], {}, ";")).toEqual([1.25, naming("--decimal")]);
  });
});

describe("ids", () => {
  test("keep every digit, in JSON too", async () => {
    const row = '{"user_id":12345678901234567891,"video_id":0,"type":"view","session_id":"007"}';
    for (const file of [row, `[${row}]`]) {
      expect((await eventsIn(file)).values).toEqual([
        { user_id: "12345678901234567891", video_id: "0", type: "view", session_id: "007" },
      ]);
    }
  });

  test("are the only big numbers that become text", async () => {
    const { values } = await videosIn('[{"id":1,"title":"a","metadata":{"mass":6e24}}]');
    expect(values[0].metadata).toEqual({ mass: 6e24 });
  });

  test("that a spreadsheet changed are rejected, unless they are said to be literal", async () => {
    const cells = ["1.2E+17", "1,23457E+18", "12.0", "1e5", "#N/A"];
    const changed = naming("--literal-ids");
    expect(await column("creator_id", cells)).toEqual([changed, changed, changed, "1e5", naming("error")]);
    expect(await column("creator_id", cells.slice(0, 4), { literalIds: true })).toEqual(cells.slice(0, 4));
    const { rows } = await videosIn(
      workbook({
        S: [
          ["id", "title"],
          [123456789012345000, "a"],
          [42, 1984],
        ],
      }),
    );
    expect(rows.map((row) => row.value ?? row.cause)).toEqual([changed, { video_id: "42", title: "1984" }]);
  });
});

test("a spreadsheet's 1:33, which it stores as an hour and 33 minutes, is rejected", async () => {
  const sheet = [
    ["id", "title", "duration"],
    [1, "a", { days: 93 / 1440 }],
    [2, "b", { days: 93 / 86_400 }],
  ];
  const { rows } = await videosIn(workbook({ sheet }));
  expect(rows.map((row) => row.value?.duration_seconds ?? row.cause)).toEqual([naming("time of day"), 93]);
});

test("a workbook's error cell is rejected, and not taken for an empty one", async () => {
  const { rejected } = await videosIn(
    workbook({
      sheet: [
        ["id", "title", "maturity"],
        [1, "a", "#N/A"],
      ],
    }),
  );
  expect(rejected).toMatchObject([{ line: 2, cause: `maturity "#N/A" is a spreadsheet's error` }]);
});

test("lists come with bars, commas, or as JSON, Python or Postgres write them", async () => {
  const cells = ["a b|c", "a b, c", '["a b","c"]', "['a b', 'c']", '{"a b",c}'];
  expect(await column("tags", cells)).toEqual(cells.map(() => ["a b", "c"]));
  expect(await column("countries", ["us gb", "France"])).toEqual([["US", "GB"], naming("two-letter")]);
});

test("nested JSON is reached by a dotted name, and metadata stays whole", async () => {
  const file = '{"id":"a","snippet":{"title":"T"},"metadata":{"__proto__":1,"n":{"x":2}}}';
  const [video] = (await videosIn(file, { map: { title: "snippet.title" } })).values;
  expect(JSON.stringify(video)).toBe('{"video_id":"a","title":"T","metadata":{"__proto__":1,"n":{"x":2}}}');
});
