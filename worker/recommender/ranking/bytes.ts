import type { Ranker } from "./ranker.ts";

/** What V8 spends beside the characters or the elements. */
const STRING_BYTES = 24;
const MAP_ENTRY_BYTES = 40;
const TYPED_ARRAY_BYTES = 200;

/** About how much memory a ranker holds, with its pool and its model. */
export const bytesOfRanker = (ranker: Ranker): number => bytesOf(ranker);

function bytesOf(value: unknown): number {
  if (typeof value === "string") return value === "" ? 8 : STRING_BYTES + value.length;
  if (ArrayBuffer.isView(value)) return TYPED_ARRAY_BYTES + value.byteLength;
  if (value instanceof Map) return MAP_ENTRY_BYTES * value.size;
  if (typeof value !== "object" || value === null) return 8;
  return Object.values(value).reduce<number>((sum, member) => sum + bytesOf(member), 0);
}
