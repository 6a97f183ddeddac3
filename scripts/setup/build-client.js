// Builds client/dist. Its types come from the OpenAPI document, so that they cannot fall behind the API.
import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

process.chdir(fileURLToPath(new URL("../../client", import.meta.url)));
copyFileSync("../LICENSE", "LICENSE");
const output = { outdir: "dist", bundle: true, format: "esm", target: "es2022" };
buildSync({ entryPoints: ["index.ts"], absWorkingDir: process.cwd(), ...output });

// An install with `--omit=dev` has no tools for types, and gets the JavaScript alone.
const tsc = "../node_modules/typescript/bin/tsc";
if (existsSync(tsc)) {
  const { compile } = await import("json-schema-to-typescript");
  const { openApiJson } = await import("../../worker/app.ts");
  const { paths, components } = JSON.parse(openApiJson());
  const parameters = paths["/v1/feed"].get.parameters;
  const properties = parameters.map(({ name, description, schema }) => [name, { description, ...schema }]);
  const named = ["Feed", "Event", "BatchResult", "TokenRequest", "Token", "Error"];
  const anyOf = named.map((name) => ({ $ref: `#/components/schemas/${name}` }));
  anyOf.push({ title: "FeedQuery", type: "object", properties: Object.fromEntries(properties) });
  const options = { additionalProperties: false, ignoreMinAndMaxItems: true };
  writeFileSync("api.ts", await compile({ anyOf, components }, "Schemas", options));
  execFileSync(process.execPath, [tsc, "--declaration", "--emitDeclarationOnly"], { stdio: [0, 2, 2] });
}
