import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { cp, mkdir, readdir, stat, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { build } from "esbuild";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { ROOT } from "../../scripts/local-stack/paths.ts";
import { startServing } from "../support/cli-process.ts";
import { clientFor, ok } from "../support/client.ts";
import { scratchFolder } from "../support/scratch.ts";

const TIMEOUT_MS = 300_000;
/** From a git URL, npm first installs the development tools to build the client. */
const INSTALL_TIMEOUT_MS = 900_000;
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

async function packed(source) {
  const folder = await scratchFolder();
  // The client is built already, and other tests are reading it.
  const options = ["--json", "--ignore-scripts", "--pack-destination", folder];
  const [{ filename }] = JSON.parse(await run(source, "npm", "pack", ...options));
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
let clientTarball = "";
beforeAll(async () => {
  const specs = [packed(ROOT), gitUrl(), packed(join(ROOT, "client"))];
  [apps.pack, apps.git, apps.client] = await Promise.all(specs.map((spec) => spec.then(install)));
  clientTarball = await specs[2];
}, INSTALL_TIMEOUT_MS);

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

const useClient = (name) => `
  import { createClient } from "${name}";
  const client = createClient({ url: process.argv[2], token: process.argv[3] });
  client.track({ user_id: "ann", video_id: "v1", type: "view" });
  await client.flush();
  for await (const page of client.feed({ user_id: "ann", limit: 1 })) console.log(page.feed.length);`;

test("from a tarball, on the host's Node, it serves a feed to either package's client in every runtime", {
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
  await writeFile(join(app, "use.js"), useClient("edgefeed/client"));
  await writeFile(join(apps.client, "use.js"), useClient("edgefeed-client"));
  const runtimes = [
    [hostNode],
    [join(ROOT, "node_modules/.bin/bun")],
    [join(ROOT, "node_modules/deno/deno"), "run", "--allow-net"],
  ];
  for (const runtime of runtimes) {
    for (const folder of [app, apps.client]) {
      expect((await run(folder, ...runtime, "use.js", node.url, api_key)).replaceAll(/\s/g, "")).toBe("11");
    }
  }
  await expect.poll(async () => (await ok(admin.get("/admin/v1/tenants/acme/status"))).events).toBe(6);
});

test("the client's own package is under 100 KB, and installs nothing else", async () => {
  expect((await stat(clientTarball)).size).toBeLessThan(100_000);
  const modules = join(apps.client, "node_modules");
  expect((await readdir(modules)).filter((name) => !name.startsWith("."))).toEqual(["edgefeed-client"]);
  expect(await readdir(join(modules, "edgefeed-client"))).toEqual([
    "LICENSE",
    "README.md",
    "dist",
    "package.json",
  ]);
});

test.for([
  ["pack", "edgefeed/client"],
  ["git", "edgefeed/client"],
  ["client", "edgefeed-client"],
])("in the %s install, %s has types, and bundles small with nothing but itself", async ([app, name]) => {
  const source = join(apps[app], "typed");
  await mkdir(source);
  await writeFile(
    join(source, "app.ts"),
    `import { createClient, EdgefeedError, type FeedPage } from "${name}";
     import type { Client, ClientOptions, EventType, FeedEvent, FeedQuery, FeedVideo, Maturity, RequestOptions } from "${name}";
     const client = createClient({ url: "/", token: async () => "token" });
     export const pages: AsyncIterable<FeedPage> = client.feed({ limit: 5, seed: 1, debug: true });
     export const query: FeedQuery = { user_id: 7, exclude: ["v1"] as const, max_maturity: "teen" };
     export const modelOf = (page: FeedPage): string | null => page.metadata.versions.model;
     export const requestOf = (event: FeedEvent): string | undefined => event.request_id;
     client.track({ video_id: 1, type: "like", trial: true });
     // @ts-expect-error
     client.feed({ limit: "5" });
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
