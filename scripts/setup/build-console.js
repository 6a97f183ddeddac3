// Wrangler runs this before it bundles the Worker. Several stacks may do so at once, so each file
// arrives by a rename, and all but the page have a hash of their content in their names.
import { mkdir, mkdtemp, readdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const source = fileURLToPath(new URL("../../worker/admin/console/ui", import.meta.url));
const target = fileURLToPath(new URL("../../.wrangler/console", import.meta.url));

/** The xlsx reader unzips a large sheet in a worker made from text, which the page's policy forbids. */
const unzipInPlace = {
  name: "unzip-in-place",
  setup(build) {
    const contents = `import { unzipSync } from "fflate";
      export * from "fflate";
      export const unzip = (zip, done) => Promise.resolve(zip).then(unzipSync).then((files) => done(null, files), done);`;
    build.onResolve({ filter: /^fflate$/, namespace: "file" }, ({ path, resolveDir }) => ({
      path,
      namespace: "unzip",
      pluginData: resolveDir,
    }));
    build.onLoad({ filter: /^/, namespace: "unzip" }, ({ pluginData }) => ({
      contents,
      resolveDir: pluginData,
    }));
  },
};

const { outputFiles } = await build({
  entryPoints: ["main.tsx", "styles/main.css", "icon.svg"].map((name) => join(source, name)),
  outdir: target,
  entryNames: "[name]-[hash]",
  loader: { ".svg": "copy" },
  bundle: true,
  splitting: true,
  format: "esm",
  target: "es2024",
  minify: true,
  // esbuild reads no tsconfig.json inside an installed package.
  jsx: "automatic",
  jsxImportSource: "preact",
  plugins: [unzipInPlace],
  write: false,
});

const files = new Map(outputFiles.map(({ path, contents }) => [basename(path), contents]));
const hashed = new Map([...files.keys()].map((name) => [name.replace(/-\w+\./, "."), name]));
const page = await readFile(join(source, "index.html"), "utf8");
files.set(
  "index.html",
  page.replaceAll(/(?<=\/console\/assets\/)[\w.]+/g, (name) => hashed.get(name)),
);

await mkdir(target, { recursive: true });
const drafts = await mkdtemp(`${target}-`);
for (const [name, contents] of files) {
  await writeFile(join(drafts, name), contents);
  await rename(join(drafts, name), join(target, name));
}
await rm(drafts, { recursive: true });
for (const name of await readdir(target)) if (!files.has(name)) await rm(join(target, name), { force: true });
