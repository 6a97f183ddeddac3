import { FileError, quote } from "./errors.ts";
import type { Notify } from "./options.ts";
import { type Bytes, concat, peek, startsWith } from "./streams.ts";

export type Text = AsyncIterable<string>;

const LINE_END = /\r\n?/g;
const STRICT_UTF8 = new TextDecoder("utf-8", { fatal: true });
const WINDOWS_1252 = new TextDecoder("windows-1252");

/** What other encodings look like as Windows-1252: unassigned codes, runs of accents, or UTF-8's pairs. */
const NOT_WESTERN = /[\x81\x8d\x8f\x90\x9d]|[^\0-\x7f\xa0–—‘’“”…«»]{4}|[ÂÃ][\xa1-\xbf]|â€/;

export function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at !== -1; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

/** Decodes a file into text whose lines end in `\n`. */
export async function* decode(source: Bytes, encoding: string | undefined, notify: Notify): Text {
  const [head, bytes] = await peek(source, 200);
  const start = concat(head);
  const label = markedEncoding(start) ?? encoding ?? declaredEncoding(start);
  let held = "";
  for await (const chunk of label ? decodeAs(bytes, label) : decodeUnmarked(bytes, notify)) {
    // A final CR waits for the next chunk, which may start with its LF.
    const text = held + chunk;
    held = text.endsWith("\r") ? "\r" : "";
    yield text.slice(0, text.length - held.length).replace(LINE_END, "\n");
  }
  if (held) yield "\n";
}

function markedEncoding(start: Uint8Array): string | undefined {
  if (startsWith(start, 0xff, 0xfe, 0, 0) || startsWith(start, 0, 0, 0xfe, 0xff)) {
    throw new FileError("the file is UTF-32: save it as UTF-8");
  }
  if (startsWith(start, 0xff, 0xfe) || (start[1] === 0 && start[3] === 0)) return "utf-16le";
  if (startsWith(start, 0xfe, 0xff) || (start[0] === 0 && start[2] === 0)) return "utf-16be";
  return undefined;
}

function declaredEncoding(start: Uint8Array): string | undefined {
  const label = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(WINDOWS_1252.decode(start))?.[1];
  // A declaration that can be read as single bytes is not in UTF-16, whatever it says.
  return label && !/^utf/i.test(label) ? label : undefined;
}

async function* decodeAs(bytes: Bytes, label: string): Text {
  let decoder: InstanceType<typeof TextDecoder>;
  try {
    decoder = new TextDecoder(label);
  } catch {
    throw new FileError(`${quote(label)} is not a known encoding: try utf-8, windows-1251 or shift_jis`);
  }
  for await (const chunk of bytes) yield decoder.decode(chunk, { stream: true });
  yield decoder.decode();
}

/** UTF-8, else Windows-1252. Judged line by line, because files get joined and edited on two systems. */
async function* decodeUnmarked(bytes: Bytes, notify: Notify): Text {
  let line = 1;
  const legacy = (piece: Uint8Array): string => {
    const text = WINDOWS_1252.decode(piece);
    if (NOT_WESTERN.test(text)) {
      throw new FileError(
        "the text is damaged, or is neither UTF-8 nor Windows-1252: use --encoding with its name (windows-1251, shift_jis, gbk…), or with utf-8 to replace stray bytes",
        line,
      );
    }
    notify(
      "encoding",
      `Line ${line} is not UTF-8, and was read as Windows-1252. Use --encoding for another.`,
    );
    return text;
  };
  const counted = (text: string): string => {
    line += countLines(text);
    return text;
  };
  const read = (piece: Uint8Array): string => {
    const whole = tryUtf8(piece);
    if (whole !== undefined) return counted(whole);
    return splitLines(piece)
      .map((part) => counted(tryUtf8(part) ?? legacy(part)))
      .join("");
  };

  let rest = new Uint8Array();
  for await (const chunk of bytes) {
    const joined = concat([rest, chunk]);
    const cut = joined.findLastIndex(isLineEnd) + 1 || (joined.length > 65_536 ? lastAscii(joined) + 1 : 0);
    rest = joined.subarray(cut);
    yield read(joined.subarray(0, cut));
  }
  yield read(rest);
}

const isLineEnd = (byte: number): boolean => byte === 0x0a || byte === 0x0d;
const lastAscii = (bytes: Uint8Array): number => bytes.findLastIndex((byte) => byte < 0x80);

function tryUtf8(bytes: Uint8Array): string | undefined {
  try {
    return STRICT_UTF8.decode(bytes);
  } catch {
    return undefined;
  }
}

function splitLines(bytes: Uint8Array): Uint8Array[] {
  const lines: Uint8Array[] = [];
  for (let rest = bytes; rest.length > 0; ) {
    const end = rest.findIndex(isLineEnd) + 1 || rest.length;
    lines.push(rest.subarray(0, end));
    rest = rest.subarray(end);
  }
  return lines;
}
