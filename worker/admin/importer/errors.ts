/** The file cannot be read any further without a guess. A fault in one row is a rejection instead. */
export class FileError extends Error {
  override name = "FileError";

  constructor(message: string, line?: number) {
    super(line === undefined ? message : `line ${line}: ${message}`);
  }
}

/** One cell cannot be read. The message completes a sentence that starts with the field and its value. */
export class CellError extends Error {}

/** A cell that reads two ways, as will the rest of its column: reading stops rather than take half a file. */
export class AmbiguousColumn extends CellError {}

/** A value as a message shows it: short, quoted, and with no control characters for a terminal to obey. */
export function quote(value: unknown): string {
  const text = JSON.stringify(value) ?? "nothing";
  return text.length > 60 ? `${text.slice(0, 60).toWellFormed()}…` : text;
}
