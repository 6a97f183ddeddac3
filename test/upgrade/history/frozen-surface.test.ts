import { expect, test } from "vitest";
import { RELEASES } from "../releases.ts";
import { readFrozen } from "../surface/frozen.ts";
import { INSTALL_MS } from "./checkout.ts";
import { surfaceOf } from "./released-surface.ts";

// Without this, a break could be hidden by taking its line out of the list.
test.each(RELEASES)("the frozen list is what $name really has", { timeout: INSTALL_MS }, async (release) => {
  expect(await readFrozen(release)).toEqual(await surfaceOf(release));
});
