import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { FileError } from "../../../worker/admin/importer/errors.ts";
import { eventsIn, videosIn, workbook } from "./helpers.ts";

const CLEAN = `video_id,title,tags,duration_seconds,maturity,created_at
007,"Café, the ""best""",food|paris,93.5,teen,2026-04-03T10:00:00Z
v2,"Two
lines",music,61,general,2026-04-25T18:30:07Z
`;
const VIDEOS = [
  {
    video_id: "007",
    title: 'Café, the "best"',
    tags: ["food", "paris"],
    duration_seconds: 93.5,
    maturity: "teen",
    created_at: "2026-04-03T10:00:00.000Z",
  },
  {
    video_id: "v2",
    title: "Two\nlines",
    tags: ["music"],
    duration_seconds: 61,
    maturity: "general",
    created_at: "2026-04-25T18:30:07.000Z",
  },
];
const separatedBy = (mark) => CLEAN.replace(/,(?! )/g, mark);
const withHeader = (header) => CLEAN.replace(/.*/, header);
const SHEET = [
  Object.keys(VIDEOS[0]),
  ["007", 'Café, the "best"', "food|paris", 93.5, "teen", { days: 46115.416666666664 }],
  ["v2", "Two\nlines", "music", 61, "general", { days: 46137.770914351851 }],
];

const FORMS = {
  "as it is": CLEAN,
  "with a byte-order mark": `\ufeff${CLEAN}`,
  "in UTF-16": Buffer.from(`\ufeff${CLEAN}`, "utf16le"),
  "in big-endian UTF-16": Buffer.from(`\ufeff${CLEAN}`, "utf16le").swap16(),
  "in UTF-16 with no mark": Buffer.from(CLEAN, "utf16le"),
  "in Windows-1252": Buffer.from(CLEAN, "latin1"),
  "with separate accents": CLEAN.normalize("NFD"),
  "with Windows line ends": CLEAN.replaceAll("\n", "\r\n"),
  "with old Mac line ends": CLEAN.replaceAll("\n", "\r"),
  "with mixed line ends": CLEAN.replace("\n", "\r\n"),
  "with no final line end": CLEAN.trim(),
  "with tabs": separatedBy("\t"),

  "with semicolons and decimal commas": separatedBy(";").replace("93.5", "93,5"),
  "with empty rows": `${CLEAN.replace("\nv2", "\n\n  \nv2")},,,,,\n\n`,
  "under a title": `Spring catalogue; final, really\nExported by:,Ann\n\n${CLEAN}`,
  "under Excel's separator line": `sep=;\n${separatedBy(";")}`,
  "with headers in words": withHeader("Video ID ,TITLE, Tags,Duration (seconds),Maturity,Created At"),
  "with other column names": withHeader("movieId,name,genres,duration,maturity,publishedAt"),
  "with values in capitals": CLEAN.replace("teen", " TEEN "),
  "with slashed dates that prove their order": CLEAN.replace(/2026-04-(\d\d)T/g, "$1/04/2026 "),
  gzipped: gzipSync(CLEAN),
  "as a JSON list": JSON.stringify(VIDEOS),
  "as indented JSON": JSON.stringify(VIDEOS, null, 2),
  "as an API's reply": JSON.stringify({ count: 2, videos: VIDEOS }),
  "as an API's indented reply": JSON.stringify({ items: VIDEOS, next: null }, null, 2),
  "as one indented object after another": VIDEOS.map((video) => JSON.stringify(video, null, 2)).join("\n"),
  "as JSON Lines": VIDEOS.map((video) => JSON.stringify(video)).join("\r\n"),
  "as a workbook": workbook({ Videos: SHEET }),
  "on a workbook's second sheet": workbook({ Notes: [["Read me"]], Videos: [["Spring"], [], ...SHEET] }),
};

describe("a catalogue gives the same videos", () => {
  test.each(Object.keys(FORMS))("%s", async (form) => {
    for (const chunkSize of [1, 7, 65_536]) {
      const { values, rejected } = await videosIn(FORMS[form], { chunkSize });
      expect(rejected).toEqual([]);
      expect(values).toEqual(VIDEOS);
    }
  });
});

test("a space may follow each comma, even before a quote", async () => {
  const { values } = await videosIn('id, title, duration\n1, "a, b", 93\n');
  expect(values).toEqual([{ video_id: "1", title: "a, b", duration_seconds: 93 }]);
});

describe("rows that cannot be read", () => {
  test("are rejected with their line, cause and text, and the rest are kept", async () => {
    const { rows } = await videosIn(
      'id,title\n1,"a\nb"\n\n2,too,many\n3\n,no id\nid,title\n4,"open\n5,fine\n6,"ok"\n',
    );
    expect(rows.map(({ line, raw, cause }) => [line, raw, cause])).toEqual([
      [2, '1,"a\nb"', undefined],
      [5, "2,too,many", expect.stringContaining("2 columns and this row has 3")],
      [6, "3", expect.stringContaining("2 columns and this row has 1")],
      [7, ",no id", "video_id is empty"],
      [8, "id,title", "the row repeats the header"],
      [9, '4,"open', expect.stringContaining("not closed")],
      [10, "5,fine", undefined],
      [11, '6,"ok"', undefined],
    ]);
  });

  test("a quote that never closes costs one row of a long file", async () => {
    const { values, rejected } = await videosIn(
      `id,title\n1,"open\n${`2,${"x".repeat(500)}\n`.repeat(3000)}`,
    );
    expect([values.length, rejected.length]).toEqual([3000, 1]);
  });

  test("a quote in unquoted TSV is text", async () => {
    const { values } = await videosIn('id\ttitle\n1\t"Weird Al" live\n2\t12" single\n');
    expect(values.map(({ title }) => title)).toEqual(['"Weird Al" live', '12" single']);
  });

  test("a broken line of JSON Lines costs only itself", async () => {
    const { rows } = await videosIn('{"id": 1, "title\n{"id":2,"title":"b"}\n[3]\n');
    expect(rows.map(({ line, ok }) => [line, ok])).toEqual([
      [1, false],
      [2, true],
      [3, false],
    ]);
  });

  test("a row of a JSON list has the line on which it starts", async () => {
    const { rows } = await videosIn(JSON.stringify([{ id: 1, title: "a" }, { id: 2 }], null, 1));
    expect(rows.map(({ line }) => line)).toEqual([2, 6]);
  });
});

describe("a file that cannot be read names the cause", () => {
  const cyrillic = Buffer.concat([Buffer.from("id,title\n1,ok\n2,"), Buffer.from([0xcf, 0xf0, 0xe8, 0xe2])]);

  test.each([
    ["", "the file is empty"],
    ["code,title\n1,a\n", "line 1: no column holds video_id: name one with --map video_id=COLUMN"],
    ['[{"code":1,"title":"a"}]', "no column holds video_id"],
    ["id,title,Title\n1,a,b\n", 'two columns could hold title, "title" and "Title"'],
    ['[{"id":1,"title":"a"},\n{"id":2', "line 2: the JSON is cut short"],
    ['[{"id":1,"title":"a"},\n{"id":x}]', "line 2: the file is not valid JSON"],
    ['```json\n[{"id":1}]\n```', "code fence"],
    ["<!doctype html><html></html>", "not an RSS or Atom feed"],
    [gzipSync(CLEAN).subarray(0, 60), "gzip data is damaged or cut short"],
    [Buffer.from("PK\x03\x04 and no more"), "not an xlsx workbook"],
    [Buffer.from([0xd0, 0xcf, 0x11, 0xe0]), "old .xls"],
    [workbook({ A: SHEET, B: SHEET }), 'choose one of "A", "B" with --sheet'],
    [cyrillic, /^line 3: .* use --encoding/],
  ])("case %#", async (file, message) => {
    await expect(videosIn(file)).rejects.toThrow(message);
  });

  test("and the option that it names settles it", async () => {
    expect((await videosIn(cyrillic, { encoding: "windows-1251" })).values[1].title).toBe("Прив");
    expect((await videosIn(workbook({ A: SHEET.slice(0, 2), B: SHEET }), { sheet: "B" })).values).toEqual(
      VIDEOS,
    );
    const mapped = await videosIn("code,id,title\n1,2,a\n", { map: { video_id: "Code" } });
    expect(mapped.values).toEqual([{ video_id: "1", title: "a" }]);
    expect(mapped.columns.map(({ field }) => field)).toEqual(["video_id", null, "title"]);
  });
});

test("a log with no type takes a default, and its own words can be translated", async () => {
  const ratings = await eventsIn("userId,movieId,rating,timestamp\n0,1,4.0,964982703\n", {
    defaults: { type: "like" },
  });
  expect(ratings.values).toEqual([
    { user_id: "0", video_id: "1", type: "like", occurred_at: "2000-07-30T18:45:03.000Z" },
  ]);
  const plays = await eventsIn("user,item,event\nu,v,Video Play\nu,v,constructor\n", {
    types: { video_play: "view" },
  });
  expect(plays.rows.map((row) => row.value?.type ?? row.cause)).toEqual([
    "view",
    expect.stringContaining("--type"),
  ]);
});

test("any table reads back as it was written, however it arrives in chunks", async () => {
  const title = fc
    .string({ unit: fc.constantFrom(...'ab,;\t\n" é疗🎬'), maxLength: 12 })
    .map((text) => `x${text}x`);
  const property = fc.asyncProperty(
    fc.array(title, { maxLength: 8 }),
    fc.constantFrom(",", ";", "\t"),
    fc.integer({ min: 1, max: 40 }),
    async (titles, mark, chunkSize) => {
      const lines = titles.map((text, id) => `${id}${mark}"${text.replaceAll('"', '""')}"\r\n`);
      const { rows } = await videosIn(`id${mark}title\r\n${lines.join("")}`, { chunkSize });
      expect(rows.map((row) => row.value?.title)).toEqual(titles);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test("a damaged file gives rows or a FileError, and never a crash", async () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
  const property = fc.asyncProperty(
    fc.constantFrom(...Object.values(FORMS)),
    edits,
    async (form, changes) => {
      const bytes = Buffer.from(form);
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      await videosIn(bytes).catch((error) => expect(error).toBeInstanceOf(FileError));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 500 });
});
