import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { TODAY } from "../edgefeed.ts";

const run = promisify(execFile);

// Outside the repository, so that no import of a release can fall through to today's node_modules.
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "edgefeed", "releases");

/** For a hook that calls `checkOut`, whose first run installs a release's dependencies. */
export const INSTALL_MS = 900_000;

async function requireInHistory({ name, commit }) {
  await run("git", ["cat-file", "-e", `${commit}^{commit}`], { cwd: TODAY }).catch((cause) => {
    throw new Error(
      `The release ${name} is commit ${commit}, which git cannot find here. The upgrade test needs git and ` +
        "a clone with its history: in a shallow one, run `git fetch --unshallow`.",
      { cause },
    );
  });
}

/**
 * A folder with the release's source and the dependencies of its own lock file. The commit fixes both, so the
 * folder is kept for later runs. It arrives by a rename, so an install that was cut short is never used.
 */
export async function checkOut(release) {
  await requireInHistory(release);
  const folder = join(CACHE, `${release.commit}-${process.platform}-${process.arch}`);
  if (existsSync(folder)) return folder;

  await mkdir(CACHE, { recursive: true });
  const draft = await mkdtemp(join(CACHE, "draft-"));
  try {
    const archive = join(draft, "source.tar");
    await run("git", ["archive", "--output", archive, release.commit], { cwd: TODAY });
    await run("tar", ["-xf", archive], { cwd: draft });
    await rm(archive);
    await run("npm", ["ci", "--omit=dev", "--prefer-offline", "--no-audit", "--no-fund"], { cwd: draft });
    await rename(draft, folder).catch((error) => {
      // Another run may have finished first.
      if (!existsSync(folder)) throw error;
    });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return folder;
}
