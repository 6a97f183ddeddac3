import type { Video } from "../../db/records/video.ts";
import type { Takedown } from "../config/published.ts";
import { buildPool, type Pool } from "../ranking/pool.ts";
import { fromUtf8 } from "../support/bytes.ts";
import { fingerprint } from "../support/fingerprint.ts";

/** What the pool's columns and indexes take for each video. */
const POOL_BYTES_PER_VIDEO = 300;

const linesOf = (content: Uint8Array): string[] =>
  content.length === 0 ? [] : fromUtf8(content).split("\n");

/** A snapshot holds one `Video` a line. Its videos were checked on their way in, and are not checked again. */
export const videosOf = (content: Uint8Array): Video[] => linesOf(content).map((line) => JSON.parse(line));

/** A catalogue snapshot, ready to rank and to send. */
export class Catalogue {
  readonly id: string;
  readonly pool: Pool;
  readonly bytes: number;
  /** The latest revision known to have this content. */
  revision: number;
  readonly #lines: string[];
  readonly #fingerprints: Uint32Array;
  #hidden: { takedowns: unknown; revision: number; indexes: number[] } | undefined;

  constructor(id: string, revision: number, content: Uint8Array) {
    this.id = id;
    this.revision = revision;
    this.#lines = linesOf(content);
    this.pool = buildPool(this.#lines.map((line) => JSON.parse(line)));
    this.#fingerprints = Uint32Array.from(this.pool.ids, fingerprint);
    this.bytes = content.length + POOL_BYTES_PER_VIDEO * this.pool.size;
  }

  /** The video as JSON, less its closing brace, so that a feed can add fields without parsing it. */
  openJson(index: number): string {
    return this.#lines[index]?.slice(0, -1) ?? "";
  }

  fingerprintOf(index: number): number {
    return this.#fingerprints[index] ?? 0;
  }

  /** The videos with these fingerprints, in that order. */
  withFingerprints(wanted: readonly number[]): number[] {
    if (wanted.length === 0) return [];
    const found = new Map<number, number[]>(wanted.map((each) => [each, []]));
    this.#fingerprints.forEach((each, index) => {
      found.get(each)?.push(index);
    });
    return [...found.values()].flat();
  }

  withIds(ids: Iterable<string>): number[] {
    return [...ids].flatMap((id) => this.pool.indexOf.get(id) ?? []);
  }

  /** The videos that were taken down after this snapshot was made. */
  hidden(takedowns: ReadonlyMap<string, Takedown>): number[] {
    const { revision } = this;
    if (this.#hidden?.takedowns !== takedowns || this.#hidden.revision !== revision) {
      const later = [...takedowns].flatMap(([id, takedown]) => (takedown.revision > revision ? id : []));
      this.#hidden = { takedowns, revision, indexes: this.withIds(later) };
    }
    return this.#hidden.indexes;
  }
}
