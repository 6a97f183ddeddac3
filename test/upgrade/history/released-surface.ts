import { execFile } from "node:child_process";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { ok } from "../../support/client.ts";
import { startEdgefeed } from "../edgefeed.ts";
import { packageOf } from "../surface/package.ts";
import { routesOf } from "../surface/routes.ts";
import { checkOut } from "./checkout.ts";

async function openApiOf(root) {
  const folder = await mkdtemp(join(tmpdir(), "edgefeed-surface-"));
  try {
    const edgefeed = await startEdgefeed(root, folder);
    return await ok(edgefeed.admin.get("/openapi.json")).finally(edgefeed.stop);
  } finally {
    await rm(folder, { recursive: true, force: true, maxRetries: 10 });
  }
}

/** The surface that a release really has, read from its own code. */
export async function surfaceOf(release) {
  const root = await checkOut(release);
  const printer = join(import.meta.dirname, "print-commands.ts");
  const { stdout } = await promisify(execFile)(process.execPath, [printer], { cwd: root });
  return { ...(await packageOf(root)), ...JSON.parse(stdout), ...routesOf(await openApiOf(root)) };
}
