import { isPlaceholder, parseId } from "./cells.ts";
import { Columns, fold } from "./columns.ts";
import { openEntries } from "./entries.ts";
import { AmbiguousColumn, CellError, FileError, quote } from "./errors.ts";
import type { Entry, Place } from "./formats/entry.ts";
import { type EventInput, eventKind, type Field, type Kind, VIDEO, type VideoInput } from "./kinds.ts";
import { type Decimals, decimalMarkOf, parseNumber, parseSeconds, unitOf } from "./numbers.ts";
import { notifier, type ReadOptions } from "./options.ts";
import { type Bytes, peek } from "./streams.ts";
import { dateOrderOf, Times } from "./times.ts";

export type Rejection = Place & { ok: false; cause: string };
export type Row<T> = (Place & { ok: true; value: T }) | Rejection;

/** Every row of a catalogue file, read or rejected. Throws a FileError where the file as a whole is at fault. */
export const videoRows = (source: Bytes, options: ReadOptions = {}): AsyncGenerator<Row<VideoInput>> =>
  rows(source, VIDEO, options);

/** The same for an event log. */
export const eventRows = (source: Bytes, options: ReadOptions = {}): AsyncGenerator<Row<EventInput>> =>
  rows(source, eventKind(options), options);

/** How many rows are searched for proof of the file's date order and decimal mark. */
const SAMPLE_ROWS = 5000;

type AnyField = Field<string> | Field<number> | Field<unknown>;
/** A field, and where it is in rows with a given header. */
type Slot = AnyField & {
  field: string;
  index: number;
  /** The `time` column that goes with a `date` column, or -1. */
  clockIndex: number;
  unit: number;
  fallback: string | undefined;
};
type Conventions = { times: Times; decimals: Decimals; literalIds: boolean };

async function* rows<T>(source: Bytes, kind: Kind<T>, options: ReadOptions): AsyncGenerator<Row<T>> {
  const notify = notifier(options);
  const fields: [string, AnyField][] = Object.entries(kind);
  const columns = new Columns(
    {
      names: Object.fromEntries(
        fields.map(([field, { names }]) => [field, names.split(" ").filter(Boolean)]),
      ),
      required: fields.filter(([, { required }]) => required).map(([field]) => field),
    },
    options,
  );
  const slotsOf = slotFinder(fields, columns, options);
  const opened = await openEntries(source, columns, options, notify);
  const [head, batches] = await peek(opened.entries, SAMPLE_ROWS);

  const sample = head.flat().filter((entry) => "cells" in entry);
  const keys = [...new Set(sample.flatMap((entry) => entry.header))];
  // JSON has no header, so its first rows stand in for one.
  if (sample[0] && columns.score(keys) < Number.POSITIVE_INFINITY) columns.check(keys, sample[0].line);

  /** What the sample's cells prove, unless they disagree. */
  const proven = <V>(readers: unknown[], proof: (text: string) => V | undefined): V | undefined => {
    const cells = sample.flatMap(({ header, cells }) =>
      slotsOf(header).map(({ read, index }) => (readers.includes(read) ? cells[index] : undefined)),
    );
    const proofs = new Set(cells.filter((cell) => typeof cell === "string").map(proof));
    proofs.delete(undefined);
    return proofs.size === 1 ? [...proofs][0] : undefined;
  };
  const conventions: Conventions = {
    times: new Times({ ...options, dateOrder: options.dateOrder ?? proven(["time"], dateOrderOf) }, notify),
    decimals: {
      mark: options.decimal ?? proven(["number", "seconds"], decimalMarkOf),
      usual: opened.decimal,
    },
    literalIds: options.literalIds ?? false,
  };

  for await (const batch of batches) {
    for (const entry of batch) yield readRow<T>(entry, slotsOf, conventions);
  }
}

/** Works out each header once. In JSON every row brings its own. */
function slotFinder(
  fields: [string, AnyField][],
  columns: Columns,
  { defaults = {}, onColumn }: ReadOptions,
): (header: string[]) => Slot[] {
  const known = new Map<string, Slot[]>();
  const told = new Set<string>();
  let last: { header: string[]; slots: Slot[] } | undefined;

  const find = (header: string[]): Slot[] => {
    const layout = columns.layout(header);
    const slots = fields.map(([field, rest]) => {
      const index = layout.get(field) ?? -1;
      const name = header[index] ?? "";
      const clockIndex =
        field === "occurred_at" && fold(name) === "date" ? header.map(fold).indexOf("time") : -1;
      return { ...rest, field, index, clockIndex, unit: unitOf(name), fallback: defaults[field] };
    });
    for (const [index, column] of header.entries()) {
      if (told.has(column) || told.size > 200) continue;
      told.add(column);
      onColumn?.({
        column,
        field: slots.find((slot) => slot.index === index || slot.clockIndex === index)?.field ?? null,
      });
    }
    return slots.filter((slot) => slot.index !== -1 || slot.required || slot.fallback !== undefined);
  };

  return (header) => {
    if (last?.header !== header) {
      if (known.size > 1000) known.clear();
      const key = header.join("\0");
      last = { header, slots: known.get(key) ?? find(header) };
      known.set(key, last.slots);
    }
    return last.slots;
  };
}

function readRow<T>(entry: Entry, slotsOf: (header: string[]) => Slot[], conventions: Conventions): Row<T> {
  const { line, raw } = entry;
  if ("cause" in entry) return { ok: false, line, raw, cause: entry.cause };
  const value: Record<string, unknown> = {};
  for (const slot of slotsOf(entry.header)) {
    const given = cellOf(entry.cells, slot);
    const cell = isBlank(given, slot) ? slot.fallback : given;
    if (cell === undefined) {
      if (slot.required) return { ok: false, line, raw, cause: `${slot.field} is empty` };
      continue;
    }
    try {
      value[slot.field] = readCell(cell, slot, conventions);
    } catch (error) {
      if (!(error instanceof CellError)) throw error;
      const cause = `${slot.field} ${quote(cell)} ${error.message}`;
      if (error instanceof AmbiguousColumn) throw new FileError(cause, line);
      return { ok: false, line, raw, cause };
    }
  }
  // Kind<T> ties each field to a reader of its type, and the required ones were found above.
  return { ok: true, line, raw, value: value as T };
}

function cellOf(cells: unknown[], { index, clockIndex }: Slot): unknown {
  const clock = clockIndex === -1 ? undefined : cells[clockIndex];
  if (!clock) return cells[index];
  // A spreadsheet gives its date a midnight, and its time of day a date in 1899.
  const time = String(clock).replace(/^1899-.*T/, "");
  return /^\d\d?:/.test(time) ? `${String(cells[index]).replace("T00:00:00.000", "")} ${time}` : clock;
}

function isBlank(cell: unknown, { read }: Slot): boolean {
  if (cell === undefined || cell === null || cell === "") return true;
  return (read === "time" || read === "number" || read === "seconds") && isPlaceholder(cell);
}

function readCell(
  cell: unknown,
  { read, unit }: Slot,
  { times, decimals, literalIds }: Conventions,
): unknown {
  switch (read) {
    case "id":
      return parseId(cell, literalIds);
    case "time":
      return times.parse(cell);
    case "number":
      return parseNumber(cell, decimals);
    case "seconds":
      return parseSeconds(cell, unit, decimals);
    default:
      return read(cell);
  }
}
