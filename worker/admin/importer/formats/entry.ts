/** Where a row is in its file, and how it is written there. In a spreadsheet, `line` is the row number. */
export type Place = { line: number; raw: string };

/** One row as a format yields it: named cells, or the reason why it has none. */
export type Entry = Place & ({ header: string[]; cells: unknown[] } | { cause: string });

/** Rows travel in batches: a promise for each row at each stage would cost more than the parsing. */
export type Entries = AsyncIterable<Entry[]>;

/** A row longer than this is taken for a quote or a line that never ends, which bounds memory. */
export const MAX_ROW_LENGTH = 1_000_000;
