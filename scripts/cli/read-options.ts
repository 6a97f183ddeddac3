import { type Command, InvalidArgumentError, Option } from "commander";
import { DATE_ORDERS, DECIMAL_MARKS, type ReadOptions } from "../../worker/admin/importer/options.ts";
import { printable } from "./output.ts";

type Pairs = Record<string, string>;

export type ReadFlags = Omit<ReadOptions, "defaults" | "types" | "onNotice" | "onColumn"> & {
  default?: Pairs;
  type?: Pairs;
};

function addPair(text: string, pairs: Pairs = {}): Pairs {
  const [, name, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (!name || !value) throw new InvalidArgumentError("It must be two names with = between them.");
  return { ...pairs, [name.trim()]: value.trim() };
}

/** For every verb that reads a catalogue or an event log. */
export const addReadOptions = (command: Command): Command =>
  command
    .optionsGroup("Reading the file:")
    .option("--map <field=column>", "take a field from this column; may be repeated", addPair)
    .option("--default <field=value>", "a value for rows that have none; may be repeated", addPair)
    .option("--type <word=type>", "what the file calls an event type; may be repeated", addPair)
    .option("--timezone <zone>", "of times that name none, such as Europe/Paris (default: UTC)")
    .addOption(new Option("--date-order <order>", "of dates such as 03/04/2026").choices(DATE_ORDERS))
    .addOption(new Option("--decimal <mark>", "in numbers such as 1,250").choices(DECIMAL_MARKS))
    .option("--encoding <name>", "such as windows-1251 (default: UTF-8, UTF-16 or Windows-1252)")
    .option("--sheet <name>", "of a workbook")
    .option("--literal-ids", "take ids such as 1.2E+17 and 12.0 as written");

/** Notices go to standard error, so that `--json` stays one document. */
export const readOptionsOf = (flags: ReadFlags): ReadOptions => ({
  ...flags,
  defaults: flags.default,
  types: flags.type,
  onNotice: (notice) => console.error(printable(notice)),
});
