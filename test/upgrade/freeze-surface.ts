// Writes the frozen list of each release that has none yet: node test/upgrade/freeze-surface.ts
import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { surfaceOf } from "./history/released-surface.ts";
import { RELEASES } from "./releases.ts";
import { frozenPathOf } from "./surface/frozen.ts";

for (const release of RELEASES.filter((each) => !existsSync(frozenPathOf(each)))) {
  await writeFile(frozenPathOf(release), `${JSON.stringify(await surfaceOf(release), null, 2)}\n`);
  console.log(`Froze ${release.name}.`);
}
