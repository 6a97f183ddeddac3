import type { Video } from "../../../db/records/video.ts";
import { fromUtf8 } from "../../lib/bytes.ts";
import { fingerprint } from "../../lib/fingerprint.ts";
import type { Takedown } from "../../platform/config/published.ts";
import { buildPool, type Pool } from "../../recommender/ranking/pool.ts";
import { VideoTexts } from "./video-texts.ts";

/** A snapshot holds one `Video` a line. Its videos were checked on their way in, and are not checked again. */
export const videosOf = (content: Uint8Array): Video[] =>
  JSON.parse(`[${fromUtf8(content).replaceAll("\n", ",")}]`);

/** A catalogue snapshot, ready to rank and to send. */
export class Catalogue {
  readonly id: string;
  readonly pool: Pool;
  readonly texts: VideoTexts;
  /** Without the pool, which is counted with its ranker. */
  readonly bytes: number;
  /** The latest revision known to have this content. */
  revision: number;
  readonly #fingerprints: Uint32Array;
  #hidden: { takedowns: unknown; revision: number; indexes: number[] } | undefined;

  constructor(id: string, revision: number, content: Uint8Array) {
    this.id = id;
    this.revision = revision;
    const videos = videosOf(content);
    this.texts = new VideoTexts(videos);
    this.pool = buildPool(videos, { at: this.texts.title.bind(this.texts) });
    this.#fingerprints = Uint32Array.from(videos, (video) => fingerprint(video.video_id));
    this.bytes = this.texts.bytes + this.#fingerprints.byteLength;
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
