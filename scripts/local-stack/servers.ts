import { type ChildProcess, execFile, type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { chown, mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { freePort } from "./ports.ts";

/** A real server of one's own, on loopback, for tests, drills and benchmarks. */
export interface Server {
  url: string;
  /** Ends it as a crash would, and starts it again on the same port and data. */
  stop(): Promise<void>;
  start(): Promise<void>;
  /** Freezes it with its connections open, and thaws it. */
  hang(): Promise<void>;
  resume(): Promise<void>;
  /** Ends it for good, and deletes its data. */
  remove(): Promise<void>;
}

const run = promisify(execFile);

function program(name: string, debianPackage: string): string {
  const versions = existsSync("/usr/lib/postgresql") ? readdirSync("/usr/lib/postgresql") : [];
  const folders = [
    ...(process.env.PATH ?? "").split(delimiter),
    ...versions.map((each) => `/usr/lib/postgresql/${each}/bin`),
  ];
  const path = folders.map((folder) => join(folder, name)).find((each) => existsSync(each));
  if (!path) throw new Error(`${name} is not installed; on Debian it is in the package ${debianPackage}`);
  return path;
}

interface Launch {
  url: string;
  folder: string;
  command: [string, ...string[]];
  as?: SpawnOptions;
  /** What it prints once it takes connections. */
  ready: RegExp;
  crashSignal: NodeJS.Signals;
}

async function launch({
  url,
  folder,
  command: [path, ...args],
  as,
  ready,
  crashSignal,
}: Launch): Promise<Server> {
  let child: ChildProcess | undefined;
  const endWithUs = (): void => {
    child?.kill("SIGCONT");
    child?.kill(crashSignal);
  };
  /** Postgres has a process for each connection. */
  const signalAll = async (signal: NodeJS.Signals): Promise<void> => {
    if (!child?.kill(signal)) return;
    const { stdout } = await run("pgrep", ["-P", String(child.pid)]).catch(() => ({ stdout: "" }));
    for (const pid of stdout.match(/\d+/g) ?? [])
      await run("kill", [`-${signal.slice(3)}`, pid]).catch(() => {});
  };
  const server: Server = {
    url,
    start: () =>
      new Promise((resolve, reject) => {
        let output = "";
        const listen = (chunk: Buffer): void => {
          output = (output + chunk).slice(-2_000);
          if (ready.test(output)) resolve();
        };
        child = spawn(path, args, { ...as, cwd: folder, stdio: ["ignore", "pipe", "pipe"] });
        child.on("error", reject).on("exit", () => reject(new Error(`${path} stopped: ${output}`)));
        child.stdout?.on("data", listen);
        child.stderr?.on("data", listen);
      }),
    async stop() {
      if (!child || child.exitCode !== null || child.signalCode !== null) return;
      await signalAll("SIGCONT");
      child.kill(crashSignal);
      await once(child, "exit");
    },
    hang: () => signalAll("SIGSTOP"),
    resume: () => signalAll("SIGCONT"),
    async remove() {
      await server.stop();
      process.off("exit", endWithUs);
      await rm(folder, { recursive: true, force: true });
    },
  };
  process.on("exit", endWithUs);
  await server.start();
  return server;
}

/** Postgres refuses to run as root. */
async function unprivileged(folder: string): Promise<{ uid?: number; gid?: number }> {
  if (process.getuid?.() !== 0) return {};
  const [, uid, gid] = /^nobody:[^:]*:(\d+):(\d+)/m.exec(await readFile("/etc/passwd", "utf8")) ?? [];
  await chown(folder, Number(uid), Number(gid));
  return { uid: Number(uid), gid: Number(gid) };
}

export async function startPostgres(): Promise<Server> {
  const [initdb, postgres] = [program("initdb", "postgresql"), program("postgres", "postgresql")];
  const folder = await mkdtemp(join(tmpdir(), "edgefeed-postgres-"));
  const as = await unprivileged(folder);
  const setup = ["-U", "edgefeed", "-A", "trust", "-E", "UTF8", "--locale=C.UTF-8", "--no-sync"];
  await run(initdb, ["-D", folder, ...setup], { ...as, cwd: folder });
  const port = await freePort();
  const address = ["-h", "127.0.0.1", "-p", String(port), "-k", folder];
  return launch({
    url: `postgresql://edgefeed@127.0.0.1:${port}/postgres`,
    folder,
    command: [postgres, "-D", folder, ...address, "-c", "shared_buffers=256MB"],
    as,
    ready: /ready to accept connections/,
    crashSignal: "SIGQUIT",
  });
}

export async function startRedis(): Promise<Server> {
  const redis = program("redis-server", "redis-server");
  const folder = await mkdtemp(join(tmpdir(), "edgefeed-redis-"));
  const port = await freePort();
  return launch({
    url: `redis://127.0.0.1:${port}`,
    folder,
    command: [redis, "--bind", "127.0.0.1", "--port", String(port), "--save", ""],
    ready: /Ready to accept connections/,
    crashSignal: "SIGKILL",
  });
}
