import { LineCounter, parseDocument, visit } from "yaml";
import { FileError, messageOf } from "./errors.ts";
import { notifier, type ReadOptions } from "./options.ts";
import { type Bytes, collect } from "./streams.ts";
import { decode } from "./text.ts";

/** Parses JSON or YAML, which includes it. Throws a FileError that names the line. */
export async function parseConfig(source: Bytes, options: ReadOptions = {}): Promise<unknown> {
  const text = (await collect(decode(source, options.encoding, notifier(options)))).join("");
  const lineCounter = new LineCounter();
  const lineAt = (offset = 0): number => lineCounter.linePos(offset).line;
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  const [fault] = [...document.errors, ...document.warnings];
  if (fault) throw new FileError(fault.message, lineAt(fault.pos[0]));
  if (document.contents === null) throw new FileError("the file is empty");

  visit(document, {
    Scalar(key, node) {
      const { value, source = "", type, range } = node;
      if (type !== "PLAIN") return;
      // An id keeps its digits: YAML would make 7 of 007, and round a long one.
      if (typeof value === "number" && /^(0\d+|\d{16,})$/.test(source)) node.value = source;
      // YAML would take each of these for text, and so read a file that is not the one meant.
      if (/^(\/\/|```|[“‘])|\u00a0/.test(source) || (key === "key" && source.includes("："))) {
        throw new FileError(
          "there is a // comment, a code fence, a curly quote or a no-break space: remove it, or put the text in quotes",
          lineAt(range?.[0]),
        );
      }
    },
  });
  try {
    return document.toJS();
  } catch (error) {
    throw new FileError(messageOf(error));
  }
}
