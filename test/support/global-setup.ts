import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

export default async function setup(project) {
  const scratch = await mkdtemp(join(tmpdir(), "edgefeed-test-"));
  project.provide("scratch", scratch);
  // The tests start the CLI many times, and this halves each start.
  process.env.NODE_COMPILE_CACHE = join(scratch, "compiled");
  return () => rm(scratch, { recursive: true, force: true });
}
