import { utf8 } from "../../lib/bytes.ts";
import type { Split } from "./split.ts";

/**
 * The one function that assigns users: to a flag's variant, an experiment's arm, a holdout or a canary.
 * Changing it, or a salt, reshuffles every user, so its answers are frozen in a test.
 *
 * This is weighted rendezvous hashing: every name draws a waiting time for the user, and the shortest wins.
 * So the order of the names does not matter, and raising one weight only moves users to that name.
 */
export function draw(salt: string, id: string, split: Split): string {
  let winner = "";
  let shortest = Number.POSITIVE_INFINITY;
  for (const [name, weight] of Object.entries(split)) {
    if (weight <= 0) continue;
    const wait = -Math.log((murmur3(`${salt}\n${name}\n${id}`) + 0.5) / 2 ** 32) / weight;
    if (wait < shortest) [winner, shortest] = [name, wait];
  }
  return winner;
}

/** Whether `id` is among a salted `percentage` of all ids. Raising the percentage only adds ids. */
export const isWithin = (salt: string, id: string, percentage: number): boolean =>
  draw(salt, id, { in: percentage, out: 100 - percentage }) === "in";

const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));
const scramble = (word: number): number => Math.imul(rotate(Math.imul(word, 0xcc9e2d51), 15), 0x1b873593);

/** MurmurHash3 (x86, 32 bits, seed 0) of the UTF-8 text. Web Crypto's hashes would make evaluation async. */
export function murmur3(text: string): number {
  const bytes = utf8(text);
  let hash = 0;
  let word = 0;
  let filled = 0;
  for (const byte of bytes) {
    word |= byte << filled;
    filled += 8;
    if (filled < 32) continue;
    hash = (Math.imul(rotate(hash ^ scramble(word), 13), 5) + 0xe6546b64) | 0;
    word = filled = 0;
  }
  hash ^= scramble(word) ^ bytes.length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}
