import { execFile } from "node:child_process";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { startServing } from "../support/cli-process.ts";
import { clientFor } from "../support/client.ts";

/** The folder of the code under test. A release's folder comes from `checkOut`. */
export const TODAY = resolve(import.meta.dirname, "../..");

const launcherOf = (root) => join(root, "scripts/edgefeed.js");

/** These would point a stack at the developer's own stores, or change what it serves. */
const SETTINGS = /^(EDGEFEED_.*|ADMIN_TOKEN|DATABASE_URL|REDIS_URL|PERSONALIZATION_ENABLED)$/;
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !SETTINGS.test(name)));

/** Runs the `edgefeed dev` of the code in `root`, with its data in `folder`/data. */
export async function startEdgefeed(root, folder) {
  const args = [launcherOf(root), "dev", "--empty", "--port", "0", "--data-dir", join(folder, "data")];
  const server = await startServing(process.execPath, args, { cwd: folder, env });
  const { url, stop } = server;
  // The stack makes this token at its first start, and keeps it with the data.
  const adminToken = /^admin token +(\S+)$/m.exec(server.output)?.[1];
  const as = (token) => clientFor(() => url, token);

  /** Runs the CLI of the code in `cliRoot` against this stack, and gives its JSON. It rejects on a failure. */
  async function cliOf(cliRoot, ...words) {
    const options = { cwd: folder, env: { ...env, EDGEFEED_URL: url, EDGEFEED_TOKEN: adminToken } };
    const command = [launcherOf(cliRoot), ...words, "--json"];
    return JSON.parse((await promisify(execFile)(process.execPath, command, options)).stdout);
  }
  return { url, folder, stop, as, admin: as(adminToken), cliOf, cli: (...words) => cliOf(root, ...words) };
}
