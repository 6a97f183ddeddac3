import { Video } from "../../../db/records/video.ts";

const FIELDS = Video.keyof().options;
/** JSON never holds this bare. */
const SEPARATOR = "\0";

/** How many characters all the texts share at their start, and how many more at their end. */
function sharedEnds(texts: readonly string[]): [number, number] {
  const [first = ""] = texts;
  let head = first.length;
  for (const text of texts) while (!text.startsWith(first.slice(0, head))) head--;
  let tail = first.length - head;
  for (const text of texts) {
    while (tail > text.length - head || !text.endsWith(first.slice(first.length - tail))) tail--;
  }
  return [head, tail];
}

/**
 * Videos as ready JSON, in about a quarter of the room. A catalogue's videos share most of their text: the
 * keys, the fields that nobody fills, and how their addresses start and end. That is kept once.
 */
export class VideoTexts {
  /** What stands before each varying part, and after the last. */
  readonly #fixed: string[] = ["{"];
  /** The parts that are always the same as the first, as the id is inside an address. */
  readonly #echoes = new Set<number>();
  readonly #varying: string;
  readonly #starts: Uint32Array;

  constructor(videos: readonly Video[]) {
    const columns: string[][] = [];
    for (const [place, field] of FIELDS.entries()) {
      const texts = videos.map((video) => JSON.stringify(video[field]));
      const [first = ""] = texts;
      const [head, tail] = sharedEnds(texts);
      this.#fixed.push(`${this.#fixed.pop()}${place > 0 ? "," : ""}"${field}":${first.slice(0, head)}`);
      if (texts.every((text) => text === first)) continue;
      const column = texts.map((text) => text.slice(head, text.length - tail) + SEPARATOR);
      if (columns[0]?.every((text, index) => text === column[index])) this.#echoes.add(this.#fixed.length);
      else columns.push(column);
      this.#fixed.push(first.slice(first.length - tail));
    }
    const rows = videos.map((_, index) => columns.map((column) => column[index]).join(""));
    this.#varying = rows.join("");
    let end = 0;
    this.#starts = Uint32Array.from(rows, (row) => {
      end += row.length;
      return end - row.length;
    });
  }

  get bytes(): number {
    const width = /[^\0-\xff]/.test(this.#varying) ? 2 : 1;
    return width * this.#varying.length + this.#starts.byteLength;
  }

  title(index: number): string {
    // The title is the second field, so it ends within the second varying part, and `url` follows it.
    const json = this.#join(index, Math.min(3, this.#fixed.length));
    return JSON.parse(json.slice(json.indexOf(',"title":') + ',"title":'.length, json.indexOf(',"url":')));
  }

  /** The video as JSON, less its closing brace, so that a feed can add fields without parsing it. */
  open(index: number): string {
    return this.#join(index, this.#fixed.length);
  }

  #join(index: number, parts: number): string {
    const fixed = this.#fixed;
    let json = fixed[0] ?? "";
    const first = this.#starts[index] ?? 0;
    for (let part = 1, at = first; part < parts; part++) {
      const start = this.#echoes.has(part) ? first : at;
      const end = this.#varying.indexOf(SEPARATOR, start);
      json += this.#varying.slice(start, end) + fixed[part];
      at = Math.max(at, end + 1);
    }
    return json;
  }
}
