import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { createFileSystemLayer } from "typescript/fs";
import { API } from "typescript/sync";
import { formatNames } from "./fields.ts";

// Run in the package's folder, where its own name resolves through its `exports`.
const LIST_CLIENT = `
  const module = await import("edgefeed/client");
  const client = module.createClient({ url: "http://127.0.0.1", token: "unused" });
  const methods = new Set();
  for (let part = client; part && part !== Object.prototype; part = Object.getPrototypeOf(part))
    for (const name of Object.getOwnPropertyNames(part)) if (name !== "constructor") methods.add(name);
  console.log(JSON.stringify({ exports: Object.keys(module), methods: [...methods] }));`;

/** Every name that TypeScript lets a program import from the client. */
function clientTypesOf(root) {
  const probe = join(root, "probe.mts");
  const fileSystem = createFileSystemLayer([[probe, 'import "edgefeed/client";']]);
  const api = new API({ cwd: root });
  try {
    const createPrograms = [{ rootFiles: [probe], compilerOptions: { noLib: true, types: [] } }];
    const [{ program, checker }] = api.createSnapshot({ fileSystem, createPrograms }).getProjects();
    const module = checker.getSymbolAtLocation(program.getSourceFile(probe).statements[0].moduleSpecifier);
    if (!module) throw new Error("TypeScript finds no types for edgefeed/client");
    return checker.getExportsOfModule(module).map(({ name }) => name);
  } finally {
    api.close();
  }
}

/** The surface of the package in `root`, and of its client. */
export async function packageOf(root) {
  const { bin, exports, scripts } = JSON.parse(await readFile(join(root, "package.json"), "utf8"));
  const isHook = (name) => /^(pre|post)/.test(name) && name.replace(/^(pre|post)/, "") in scripts;
  const args = ["--input-type=module", "--eval", LIST_CLIENT];
  const client = JSON.parse((await promisify(execFile)(process.execPath, args, { cwd: root })).stdout);
  return {
    "package.json": {
      bin: formatNames(Object.keys(bin)),
      exports: formatNames(Object.keys(exports)),
      scripts: formatNames(Object.keys(scripts).filter((name) => !isHook(name))),
    },
    "edgefeed/client": {
      exports: formatNames(client.exports),
      methods: formatNames(client.methods),
      types: formatNames(clientTypesOf(root).sort()),
    },
  };
}
