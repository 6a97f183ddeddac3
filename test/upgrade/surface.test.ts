import { expect, test } from "vitest";
import { createProgram } from "../../scripts/cli/program.ts";
import { ok } from "../support/client.ts";
import { useService } from "../support/service.ts";
import { TODAY } from "./edgefeed.ts";
import { RELEASES } from "./releases.ts";
import { breaksOf } from "./surface/breaks.ts";
import { commandsOf } from "./surface/commands.ts";
import { readFrozen } from "./surface/frozen.ts";
import { packageOf } from "./surface/package.ts";
import { routesOf } from "./surface/routes.ts";

const service = useService();

// If this fails, a program written for a release would too. Mend the code, and not the list.
test.each(RELEASES)("all that $name offered is still there, and asks for nothing more", async (release) => {
  const today = {
    ...(await packageOf(TODAY)),
    ...commandsOf(createProgram()),
    ...routesOf(await ok(service.admin.get("/openapi.json"))),
  };
  expect(breaksOf(await readFrozen(release), today)).toEqual([]);
});
