import { type Command, InvalidArgumentError } from "commander";

/** Tenants' text must not drive the terminal. */
export const printable = (value: unknown): string =>
  String(value ?? "-").replaceAll(/[\p{Cc}\p{Bidi_Control}]/gu, "\ufffd");

/** Prints `value` with `--json`, and otherwise the words for it. */
export function show<T>(command: Command, value: T, words: (value: T) => string): void {
  console.log(command.optsWithGlobals().json ? JSON.stringify(value, null, 2) : words(value));
}

export function table(head: string[], rows: unknown[][]): string {
  const lines = [head, ...rows.map((row) => row.map(printable))];
  const widths = head.map((_, column) => Math.max(...lines.map((line) => line[column]?.length ?? 0)));
  return lines
    .map((line) =>
      line
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

/** For an option's value. */
export function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}
