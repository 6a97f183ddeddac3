import { Tokenizer, TokenParser, TokenType } from "@streamparser/json";
import { isObject, parseKeepingDigits } from "../../../lib/json.ts";
import { messageOf } from "../../../lib/log.ts";
import { FileError } from "../errors.ts";
import type { Text } from "../text.ts";
import { type Entries, type Entry, MAX_ROW_LENGTH, type Place } from "./entry.ts";

/** Keys under which APIs and exports wrap their list of rows. */
const WRAPPERS = ["videos", "events", "items", "data", "rows", "records", "results"];
const WRAPPED_LIST = new RegExp(`"(${WRAPPERS.join("|")})"\\s*:\\s*\\[\\s*[{\\]]`);

/** Nested objects give dotted columns, such as `snippet.title`, beside the object itself. */
export function objectEntry(row: unknown, { line, raw }: Place): Entry {
  if (!isObject(row)) return { line, raw, cause: "the row is not a JSON object" };
  const header: string[] = [];
  const cells: unknown[] = [];
  const add = (object: Record<string, unknown>, prefix: string, depth: number): void => {
    for (const [key, value] of Object.entries(object)) {
      header.push(prefix + key);
      cells.push(value);
      if (isObject(value) && key !== "metadata" && depth < 3) add(value, `${prefix}${key}.`, depth + 1);
    }
  };
  add(row, "", 0);
  return { line, raw, header, cells };
}

export const looksLikeJson = (head: string): boolean => /^\s*(\{\s*["}]|\[\s*[{\]])/.test(head);

/** A list, an object that wraps one, or one object after another. */
export function jsonEntries(text: Text, head: string): Entries {
  const start = head.trimStart();
  if (start.startsWith("[")) return documentEntries(text, "$.*", 1);
  const [first = "", second = ""] = start.split(/\n+/, 2);
  const wrapper = WRAPPED_LIST.exec(start)?.[1];
  try {
    const row: unknown = JSON.parse(first);
    if (!(wrapper && isObject(row) && Array.isArray(row[wrapper]))) return lineEntries(text);
  } catch {
    if (!wrapper && (second.startsWith("{") || !second)) return lineEntries(text);
  }
  return wrapper ? documentEntries(text, `$.${wrapper}.*`, 2) : documentEntries(text, "$", 0);
}

/** JSON Lines, where a broken line costs only itself. */
async function* lineEntries(text: Text): Entries {
  let line = 0;
  const read = (raw: string): Entry[] => {
    line++;
    if (!raw.trim()) return [];
    try {
      return [objectEntry(parseKeepingDigits(raw.trim()), { line, raw })];
    } catch (error) {
      return [{ line, raw, cause: `the line is not JSON: ${messageOf(error)}` }];
    }
  };
  let pending = "";
  for await (const chunk of text) {
    const lines = (pending + chunk).split("\n");
    pending = lines.pop() ?? "";
    yield lines.flatMap(read);
    if (pending.length > MAX_ROW_LENGTH)
      throw new FileError("the line is over a million characters long", line + 1);
  }
  yield read(pending);
}

class ExactTokenizer extends Tokenizer {
  digits = "";

  protected override parseNumber(text: string): number {
    this.digits = text;
    return Number(text);
  }
}

/** Streams the values at `path`, which lie `rowDepth` brackets deep. */
async function* documentEntries(text: Text, path: string, rowDepth: number): Entries {
  const tokenizer = new ExactTokenizer();
  const parser = new TokenParser({ paths: [path], keepStack: false, separator: "" });
  const entries: Entry[] = [];
  let line = 1;
  let rowLine = 1;
  let depth = 0;
  let found = false;

  tokenizer.onToken = (token) => {
    if (depth === rowDepth) rowLine = line;
    if (token.token === TokenType.LEFT_BRACE || token.token === TokenType.LEFT_BRACKET) depth++;
    if (token.token === TokenType.RIGHT_BRACE || token.token === TokenType.RIGHT_BRACKET) depth--;
    if (depth > 100) throw new Error("it is nested over 100 deep");
    const isRounded =
      token.token === TokenType.NUMBER &&
      !Number.isSafeInteger(token.value) &&
      /^-?\d+$/.test(tokenizer.digits);
    parser.write(isRounded ? { token: TokenType.STRING, value: tokenizer.digits } : token);
  };
  parser.onValue = ({ value }) => {
    found = true;
    entries.push(objectEntry(value, { line: rowLine, raw: JSON.stringify(value) }));
  };

  for await (const chunk of text) {
    try {
      for (const piece of chunk.split(/(?<=\n)/)) {
        tokenizer.write(piece);
        if (piece.endsWith("\n")) line++;
      }
    } catch (error) {
      throw new FileError(`the file is not valid JSON: ${messageOf(error)}`, line);
    }
    yield entries.splice(0);
  }
  if (depth > 0) throw new FileError("the JSON is cut short: a bracket is never closed", line);
  if (!found && rowDepth === 2) throw new FileError(`no rows were found at ${path}`);
}
