import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

export default async function setup(project) {
  const scratch = await mkdtemp(join(tmpdir(), "edgefeed-test-"));
  project.provide("scratch", scratch);
  // The tests start the CLI many times, and this halves each start. A process writes there as it exits, which
  // may be after the last test, so it is not among the folders that are deleted.
  process.env.NODE_COMPILE_CACHE = join(import.meta.dirname, "../../node_modules/.cache/compiled");
  return () => rm(scratch, { recursive: true, force: true, maxRetries: 10 });
}
