import { FileError, quote } from "./errors.ts";
import type { ReadOptions } from "./options.ts";

/** The fields of one kind of row, each with its other usual names, the most telling first. */
export type Vocabulary = { names: Record<string, string[]>; required: string[] };

/** Field to column index. */
export type Layout = Map<string, number>;

/** Folds case, width, spaces and punctuation, so that `Video ID`, `videoId` and `video_id` are one word. */
export const fold = (text: string): string =>
  text
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, "");

/** Matches a file's column names to fields. */
export class Columns {
  readonly #names = new Map<string, string[]>();
  readonly #mapped: Map<string, string>;
  readonly #required: string[];

  constructor({ names, required }: Vocabulary, { map = {}, defaults = {} }: ReadOptions) {
    for (const field of [...Object.keys(map), ...Object.keys(defaults)]) {
      if (!Object.hasOwn(names, field)) {
        throw new FileError(
          `${quote(field)} is not a field. The fields are ${Object.keys(names).join(", ")}`,
        );
      }
    }
    this.#mapped = new Map(Object.entries(map));
    const taken = new Set(Object.values(map).map(fold));
    for (const [field, others] of Object.entries(names)) {
      const usual = [field, ...others].map(fold).filter((name) => !taken.has(name));
      if (!this.#mapped.has(field)) this.#names.set(field, usual);
    }
    const needed = required.filter((field) => !Object.hasOwn(defaults, field));
    this.#required = [...new Set([...needed, ...this.#mapped.keys()])];
  }

  layout(header: string[]): Layout {
    const folded = header.map(fold);
    const layout: Layout = new Map();
    for (const [field, column] of this.#mapped) {
      const index = header.includes(column) ? header.indexOf(column) : folded.indexOf(fold(column));
      if (index !== -1) layout.set(field, index);
    }
    for (const [field, names] of this.#names) {
      const name = names.find((candidate) => folded.includes(candidate));
      if (name) layout.set(field, folded.indexOf(name));
    }
    return layout;
  }

  /** How much a row looks like the header. Every row with all the required columns scores Infinity. */
  score(row: string[]): number {
    const layout = this.layout(row);
    if (this.#required.every((field) => layout.has(field))) return Number.POSITIVE_INFINITY;
    return layout.size * 1000 + row.filter(Boolean).length;
  }

  /** Stops on a header that lacks a required column, or names one twice. */
  check(header: string[], line: number): void {
    const layout = this.layout(header);
    const missing = this.#required.find((field) => !layout.has(field));
    if (missing) {
      const column = this.#mapped.get(missing);
      const fault = column
        ? `--map names the column ${quote(column)}, which is not there`
        : `no column holds ${missing}: name one with --map ${missing}=COLUMN, or give a value with --default ${missing}=VALUE`;
      throw new FileError(`${fault}. The columns are ${header.slice(0, 30).map(quote).join(", ")}`, line);
    }
    for (const [field, index] of layout) {
      const name = header[index] ?? "";
      const twins = header.filter((other) =>
        this.#mapped.has(field) ? other === name : fold(other) === fold(name),
      );
      if (twins.length > 1) {
        throw new FileError(
          `two columns could hold ${field}, ${twins.map(quote).join(" and ")}: rename one`,
          line,
        );
      }
    }
  }
}
