import { MATURITIES, type Video } from "../../../db/records/video.ts";
import { TextIndex, Texts } from "./texts.ts";

/** The code of a missing category or creator. */
export const NONE = 0;
const CHUNK_VIDEOS = 128;
const TOPICS_PER_VIDEO = 12;

/** One code for each video. */
export interface Grouping {
  readonly of: Uint16Array;
  /** Codes run from 0 to `count - 1`. */
  readonly count: number;
}

/** Each video's category and tags, without regard to case. Many share one set; the columns go by its code. */
export interface Topics extends Grouping {
  readonly codeOf: ReadonlyMap<string, number>;
  readonly names: readonly string[];
  /** Set `i` has `codes[starts[i]]` up to `codes[starts[i + 1]]`. */
  readonly starts: Uint32Array;
  readonly codes: Uint32Array;
  /** What each of a set's topics counts for, so that a video with many does not match everything. */
  readonly share: Float32Array;
}

/** Who may see a video, and when. Most videos share one of a few answers; the columns go by its code. */
interface Audiences extends Grouping {
  readonly publishAt: Float64Array;
  readonly expiresAt: Float64Array;
  readonly maturity: Uint8Array;
  /** Joined by commas; empty for everywhere. */
  readonly countries: Texts;
}

/** What ranking needs of a catalogue, in columns. A video's index is its place in the list it was built from. */
export interface Pool {
  readonly size: number;
  readonly ids: Texts;
  readonly indexOf: Pick<TextIndex, "get">;
  readonly titles: Pick<Texts, "at">;
  readonly boost: Float64Array;
  /** Seconds; 0 when unknown. */
  readonly duration: Float32Array;
  readonly audiences: Audiences;
  readonly categoryCodes: ReadonlyMap<string, number>;
  readonly categories: Grouping;
  readonly creators: Grouping;
  readonly topics: Topics;
  readonly editorialOrder: Uint16Array;
  /** Each video's place in `editorialOrder`, which settles equal scores. */
  readonly editorialRank: Uint16Array;
  readonly newestFirst: Uint16Array;
  /** Every video, in short runs of one category, so that selection can pass over a run at a time. */
  readonly chunks: readonly Uint16Array[];
}

/** A caller that holds the titles already can lend them. */
export function buildPool(
  videos: readonly Video[],
  titles: Pool["titles"] = new Texts(videos.map((video) => video.title)),
): Pool {
  if (videos.length > 0x7fff) throw new RangeError(`a pool cannot index ${videos.length} videos`);
  const ids = videos.map((video) => video.video_id);
  const boost = Float64Array.from(videos, (video) => video.editorial_boost);
  const createdAt = Float64Array.from(videos, (video) => Date.parse(video.created_at));
  const editorialOrder = Uint16Array.from(ids.keys()).sort(
    (a, b) =>
      (boost[b] ?? 0) - (boost[a] ?? 0) ||
      (createdAt[b] ?? 0) - (createdAt[a] ?? 0) ||
      compareIds(ids[a] ?? "", ids[b] ?? ""),
  );
  const editorialRank = new Uint16Array(videos.length);
  for (const [rank, index] of editorialOrder.entries()) editorialRank[index] = rank;
  const categoryCodes = new Map<string, number>();
  const categories = group(videos, "category", categoryCodes);
  const packedIds = new Texts(ids);
  return {
    size: videos.length,
    ids: packedIds,
    indexOf: new TextIndex(packedIds),
    titles,
    boost,
    duration: Float32Array.from(videos, (video) => video.duration_seconds ?? 0),
    audiences: indexAudiences(videos),
    categoryCodes,
    categories,
    creators: group(videos, "creator_id", new Map()),
    topics: indexTopics(videos),
    editorialOrder,
    editorialRank,
    newestFirst: editorialOrder.toSorted((a, b) => (createdAt[b] ?? 0) - (createdAt[a] ?? 0)),
    chunks: splitIntoChunks(editorialOrder, categories),
  };
}

export const compareIds = (a: string, b: string): number => (a < b ? -1 : Number(a > b));

export const topicsOf = ({ of, starts, codes }: Topics, index: number): Uint32Array =>
  codes.subarray(starts[of[index] ?? 0], starts[(of[index] ?? 0) + 1]);

export function shareTopic({ of, starts, codes }: Topics, one: number, other: number): boolean {
  const a = of[one] ?? 0;
  const b = of[other] ?? 0;
  for (let ofA = starts[a] ?? 0; ofA < (starts[a + 1] ?? 0); ofA++) {
    for (let ofB = starts[b] ?? 0; ofB < (starts[b + 1] ?? 0); ofB++)
      if (codes[ofA] === codes[ofB]) return true;
  }
  return false;
}

export const topicKey = (name: string): string => name.trim().toLowerCase();

const timeOr = (time: string | null, otherwise: number): number => (time ? Date.parse(time) : otherwise);

function group(
  videos: readonly Video[],
  field: "category" | "creator_id",
  codes: Map<string, number>,
): Grouping {
  const of = Uint16Array.from(videos, ({ [field]: name }) => {
    if (name === null) return NONE;
    if (!codes.has(name)) codes.set(name, codes.size + 1);
    return codes.get(name) ?? NONE;
  });
  return { of, count: codes.size + 1 };
}

/** Numbers the distinct keys in order of appearance, and keeps the first item that had each. */
function distinct<T>(items: readonly T[], keyOf: (item: T) => string): { of: Uint16Array; firsts: T[] } {
  const codes = new Map<string, number>();
  const firsts: T[] = [];
  const of = Uint16Array.from(items, (item) => {
    const key = keyOf(item);
    if (!codes.has(key)) codes.set(key, firsts.push(item) - 1);
    return codes.get(key) ?? 0;
  });
  return { of, firsts };
}

function indexAudiences(videos: readonly Video[]): Audiences {
  const keyOf = (video: Video): string =>
    `${video.publish_at} ${video.expires_at} ${video.maturity} ${video.countries}`;
  const { of, firsts: kinds } = distinct(videos, keyOf);
  return {
    of,
    count: kinds.length,
    publishAt: Float64Array.from(kinds, (video) => timeOr(video.publish_at, -Infinity)),
    expiresAt: Float64Array.from(kinds, (video) => timeOr(video.expires_at, Infinity)),
    maturity: Uint8Array.from(kinds, (video) => MATURITIES.indexOf(video.maturity)),
    countries: new Texts(kinds.map((video) => video.countries.join())),
  };
}

function indexTopics(videos: readonly Video[]): Topics {
  const codeOf = new Map<string, number>();
  const topicCodes = videos.map(({ category, tags }) => {
    const names = new Set((category === null ? tags : [category, ...tags]).map(topicKey));
    return [...names].slice(0, TOPICS_PER_VIDEO).map((name) => {
      if (!codeOf.has(name)) codeOf.set(name, codeOf.size);
      return codeOf.get(name) ?? 0;
    });
  });
  const { of, firsts: sets } = distinct(topicCodes, (set) => set.join());
  const starts = new Uint32Array(sets.length + 1);
  for (const [place, set] of sets.entries()) starts[place + 1] = (starts[place] ?? 0) + set.length;
  return {
    of,
    count: sets.length,
    codeOf,
    names: [...codeOf.keys()],
    starts,
    codes: Uint32Array.from(sets.flat()),
    share: Float32Array.from(sets, (set) => 1 / Math.sqrt(Math.max(1, set.length))),
  };
}

function splitIntoChunks(order: Uint16Array, categories: Grouping): Uint16Array[] {
  const chunks: Uint16Array[] = [];
  for (const members of Map.groupBy(order, (index) => categories.of[index]).values()) {
    for (let start = 0; start < members.length; start += CHUNK_VIDEOS) {
      chunks.push(Uint16Array.from(members.slice(start, start + CHUNK_VIDEOS)));
    }
  }
  return chunks;
}
