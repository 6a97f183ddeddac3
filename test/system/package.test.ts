import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { cp, mkdir, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { build } from "esbuild";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { ROOT } from "../../scripts/local-stack/paths.ts";
import { startServing } from "../support/cli-process.ts";
import { clientFor, ok } from "../support/client.ts";
import { scratchFolder } from "../support/scratch.ts";

const TIMEOUT_MS = 300_000;
const ADMIN_TOKEN = "admin-token-for-tests";

/** The host's own Node and npm, with nothing of this checkout or of the script that runs the tests. */
const folders = process.env.PATH.split(delimiter).filter((folder) => !folder.includes("node_modules"));
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) =>
        !/^(npm_(?!config_(registry|cache)$)|EDGEFEED_|NODE_(PATH|OPTIONS)$|(DATABASE|REDIS)_URL$)/.test(
          name,
        ),
    ),
  ),
  PATH: folders.join(delimiter),
  ADMIN_TOKEN,
};
const hostNode = folders.map((folder) => join(folder, "node")).find(existsSync);

const run = async (cwd, command, ...args) => (await promisify(execFile)(command, args, { cwd, env })).stdout;

async function install(spec) {
  const app = await scratchFolder();
  await writeFile(join(app, "package.json"), '{ "name": "app", "private": true, "type": "module" }');
  await run(app, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", spec);
  return app;
}

async function packed() {
  const folder = await scratchFolder();
  const [{ filename }] = JSON.parse(await run(ROOT, "npm", "pack", "--json", "--pack-destination", folder));
  return join(folder, filename);
}

/** A repository of the working tree, so that uncommitted changes are tested too. */
async function gitUrl() {
  const folder = await scratchFolder();
  const files = await run(ROOT, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard");
  for (const file of files.split("\0")) {
    if (file && existsSync(join(ROOT, file))) await cp(join(ROOT, file), join(folder, file));
  }
  await run(folder, "git", "init");
  await run(folder, "git", "add", ".");
  await run(
    folder,
    "git",
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@example.com",
    "commit",
    "-qm",
    "test",
  );
  return `git+file://${folder}`;
}

async function start(app, command, args, more) {
  const server = await startServing(command, args, { cwd: app, env: { ...env, ...more } });
  onTestFinished(() => server.stop());
  return server;
}

const apps = {};
beforeAll(async () => {
  [apps.pack, apps.git] = await Promise.all([packed().then(install), gitUrl().then(install)]);
}, TIMEOUT_MS);

test("from a git URL, `npx edgefeed dev` serves the demo's feed and the console", {
  timeout: TIMEOUT_MS,
}, async () => {
  const { url, output } = await start(apps.git, "npx", ["--no", "edgefeed", "dev", "--port", "0"]);
  const [, token, feedUrl] = /curl -H "Authorization: Bearer (\S+)" "(\S+)"/.exec(output);
  const page = await ok(clientFor(() => feedUrl, token).get(""));
  expect([page.personalized, page.feed.length > 0]).toEqual([true, true]);
  expect((await fetch(`${url}/console`)).status).toBe(200);
  expect(existsSync(join(apps.git, "node_modules/vitest"))).toBe(false);
});

const USE_CLIENT = `
  import { createClient } from "edgefeed/client";
  const client = createClient({ url: process.argv[2], token: process.argv[3] });
  client.track({ user_id: "ann", video_id: "v1", type: "view" });
  await client.flush();
  for await (const page of client.feed({ user_id: "ann", limit: 1 })) console.log(page.feed.length);`;

test("from a tarball, on the host's Node, it serves a feed to its client in every runtime", {
  timeout: TIMEOUT_MS,
}, async () => {
  const app = apps.pack;
  const launcher = join(app, "node_modules/edgefeed/scripts/edgefeed.js");
  const { url } = await start(app, hostNode, [launcher, "dev", "--port", "0", "--empty"]);
  const admin = clientFor(() => url, ADMIN_TOKEN);
  const { api_key } = await ok(admin.post("/admin/v1/tenants", { tenant_id: "acme" }));
  await writeFile(join(app, "videos.csv"), "video_id,title\nv1,One\nv2,Two\n");
  await run(app, "npx", "--no", "edgefeed", "import", "videos", "videos.csv", "--tenant", "acme");

  const PATH = [env.PATH, join(ROOT, "node_modules/deno")].join(delimiter);
  const node = await start(app, hostNode, [launcher, "serve", "--runtime", "deno", "--port", "0"], { PATH });
  await writeFile(join(app, "use.js"), USE_CLIENT);
  const runtimes = [
    [hostNode],
    [join(ROOT, "node_modules/.bin/bun")],
    [join(ROOT, "node_modules/deno/deno"), "run", "--allow-net"],
  ];
  for (const runtime of runtimes) {
    expect((await run(app, ...runtime, "use.js", node.url, api_key)).replaceAll(/\s/g, "")).toBe("11");
  }
  await expect.poll(async () => (await ok(admin.get("/admin/v1/tenants/acme/status"))).events).toBe(3);
});

test("the client has types, and bundles small with nothing but itself", async () => {
  const source = join(apps.pack, "typed");
  await mkdir(source);
  await writeFile(
    join(source, "app.ts"),
    `import { createClient, EdgefeedError, type FeedPage } from "edgefeed/client";
     const client = createClient({ url: "/", token: async () => "token" });
     export const pages: AsyncIterable<FeedPage> = client.feed({ limit: 5 });
     export const codeOf = (error: unknown) => error instanceof EdgefeedError && error.code;
     // @ts-expect-error
     client.track({ video_id: "v1", type: "love" });`,
  );
  const tsc = join(ROOT, "node_modules/.bin/tsc");
  for (const module of ["nodenext", "preserve"]) {
    await run(source, process.execPath, tsc, "--noEmit", "--strict", "--module", module, "app.ts");
  }
  const options = { bundle: true, minify: true, write: false, metafile: true, absWorkingDir: source };
  const { metafile, outputFiles } = await build({ entryPoints: ["app.ts"], ...options });
  expect(Object.keys(metafile.inputs).filter((path) => !path.includes("client/"))).toEqual(["app.ts"]);
  expect(outputFiles[0].contents.length).toBeLessThan(8_000);
});
