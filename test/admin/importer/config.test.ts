import { expect, test } from "vitest";
import { readConfigFile } from "../../../scripts/cli/read-files.ts";
import { parseConfig } from "../../../worker/admin/importer/config.ts";
import { bytesOf } from "./helpers.ts";

const PLAN = { name: "été", steps: [{ percentage: 1.5 }], countries: ["NO"] };
const YAML = "name: été\nsteps:\n  - percentage: 1.5 # a canary\ncountries: [NO]\n";

test.each([
  ["YAML", YAML],
  ["YAML from Notepad", Buffer.from(`\ufeff${YAML.replaceAll("\n", "\r\n")}`, "utf16le")],
  ["YAML in Windows-1252", Buffer.from(YAML, "latin1")],
  ["JSON with a byte-order mark and tabs", `\ufeff${JSON.stringify(PLAN, null, "\t")}`],
])("%s is read", async (_name, file) => {
  expect(await parseConfig(bytesOf(file))).toEqual(PLAN);
});

test("ids keep their digits", async () => {
  expect(await parseConfig(bytesOf("allowlist: [007, 12345678901234567891, 0]"))).toEqual({
    allowlist: ["007", "12345678901234567891", 0],
  });
});

test.each([
  ["a: 1\na: 2\n", "line 2: Map keys must be unique"],
  ["a:\n\tb: 1\n", "line 2: Tabs are not allowed"],
  ['{\n  "a": 1\n  "b": 2\n}', /^line [23]: /],
  ['{\n  // why\n  "a": 1\n}', "line 2: a comment starts with #"],
  ["a: 1\nb:\u00a02\n", "line 2: replace the no-break space"],
  ["a: “b”\n", "line 1: replace the curly quotes"],
  ["a: 1\n---\na: 2\n", "line 2: Source contains multiple documents"],
  ["# nothing\n", "the file is empty"],
])("%j is refused with its line and cause", async (file, message) => {
  await expect(parseConfig(bytesOf(file))).rejects.toThrow(message);
});

test("a missing file is named", async () => {
  await expect(readConfigFile("no-such-plan.yaml")).rejects.toThrow(
    "no-such-plan.yaml: there is no such file",
  );
});
