import { LineCounter, parseDocument, visit } from "yaml";
import { messageOf } from "../../lib/log.ts";
import { FileError } from "./errors.ts";
import { notifier, type ReadOptions } from "./options.ts";
import { type Bytes, collect } from "./streams.ts";
import { countLines, decode } from "./text.ts";

/** What pasting brings in. YAML takes each for text, and then misreads the file or blames something else. */
const SLIPS: [RegExp, string][] = [
  [/^[ \t]*```/m, "remove the code fence"],
  [/^[ \t]*\/\//m, "a comment starts with #, not //"],
  [/^[ -]*(\w+:)?\u00a0/m, "replace the no-break space with a plain one"],
  [/^[ {[-]*("?\w+"?: *)?[“‘]/m, "replace the curly quotes with straight ones"],
];

/** Parses JSON or YAML, which includes it. Throws a FileError that names the line. */
export async function parseConfig(source: Bytes, options: ReadOptions = {}): Promise<unknown> {
  const text = (await collect(decode(source, options.encoding, notifier(options)))).join("");
  for (const [pattern, cause] of SLIPS) {
    const slip = pattern.exec(text);
    if (slip) throw new FileError(cause, countLines(text.slice(0, slip.index)) + 1);
  }
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  const [fault] = [...document.errors, ...document.warnings];
  if (fault) throw new FileError(fault.message, lineCounter.linePos(fault.pos[0]).line);
  if (document.contents === null) throw new FileError("the file is empty");

  visit(document, {
    // An id keeps its digits: YAML would make 7 of 007, and round a long one.
    Scalar(_key, node) {
      if (typeof node.value === "number" && /^(0\d+|\d{16,})$/.test(node.source ?? ""))
        node.value = node.source;
    },
  });
  try {
    return document.toJS();
  } catch (error) {
    throw new FileError(messageOf(error));
  }
}
