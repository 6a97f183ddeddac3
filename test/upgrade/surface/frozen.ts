import { readFile } from "node:fs/promises";

export const frozenPathOf = (release) => new URL(`../fixtures/surface-${release.name}.json`, import.meta.url);

export const readFrozen = async (release) => JSON.parse(await readFile(frozenPathOf(release), "utf8"));
