import { fingerprint } from "../../lib/fingerprint.ts";

/** A list of texts in one string, which saves the 30 bytes or so that each would cost alone. */
export class Texts {
  readonly length: number;
  readonly joined: string;
  readonly starts: Uint32Array;

  constructor(texts: readonly string[]) {
    this.length = texts.length;
    this.joined = texts.join("");
    this.starts = new Uint32Array(texts.length + 1);
    for (const [place, text] of texts.entries())
      this.starts[place + 1] = (this.starts[place] ?? 0) + text.length;
  }

  at(place: number): string {
    return this.joined.slice(this.starts[place], this.starts[place + 1]);
  }

  equalsAt(place: number, text: string): boolean {
    const start = this.starts[place] ?? 0;
    if (this.starts[place + 1] !== start + text.length) return false;
    // From the end, where ids with a common prefix differ.
    for (let at = text.length - 1; at >= 0; at--) {
      if (this.joined.charCodeAt(start + at) !== text.charCodeAt(at)) return false;
    }
    return true;
  }

  *[Symbol.iterator](): Generator<string> {
    for (let place = 0; place < this.length; place++) yield this.at(place);
  }
}

/** Finds a text's place in its list, by open addressing: a tenth of a Map's memory. */
export class TextIndex {
  readonly #texts: Texts;
  /** A place plus 1, or 0 for an empty slot. Under half are taken. */
  readonly slots: Uint16Array;

  constructor(texts: Texts) {
    this.#texts = texts;
    this.slots = new Uint16Array(2 * texts.length + 1);
    for (let place = 0; place < texts.length; place++) this.slots[this.#slotOf(texts.at(place))] = place + 1;
  }

  get(text: string): number | undefined {
    const found = this.slots[this.#slotOf(text)];
    return found ? found - 1 : undefined;
  }

  #slotOf(text: string): number {
    const { slots } = this;
    let slot = (fingerprint(text) >>> 2) % slots.length;
    while (slots[slot] && !this.#texts.equalsAt((slots[slot] ?? 0) - 1, text))
      slot = (slot + 1) % slots.length;
    return slot;
  }
}
