import Ajv from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import { expect, test } from "vitest";
import { EXAMPLES } from "../../../worker/api-examples.ts";
import { openApiJson, ROUTES } from "../../../worker/app.ts";
import { PERMISSIONS } from "../../../worker/platform/auth/roles.ts";
import { isForApps } from "../../../worker/platform/http/serve.ts";

const text = openApiJson();
const document = JSON.parse(text);
const { paths, components } = document;
const keyOf = ({ method, path }) => `${method} ${path}`;
const operationOf = ({ method, path }) => paths[path.replaceAll(/:(\w+)/g, "{$1}")][method.toLowerCase()];
const jsonOf = (holder) => holder?.content?.["application/json"];
const parametersOf = (path) =>
  Object.fromEntries(paths[path].get.parameters.map((each) => [each.name, each]));

const ajv = addFormats(new Ajv({ strict: false }));
function errorsIn(schema, value) {
  const validate = ajv.compile({ ...schema, components });
  return validate(value) ? [] : validate.errors;
}

test("the document describes every route, with its path's parameters and who may use it", () => {
  for (const route of ROUTES) {
    const { parameters, description } = operationOf(route);
    const inPath = parameters.filter((each) => each.in === "path").map((each) => `:${each.name}`);
    expect(inPath.sort(), route.path).toEqual((route.path.match(/:\w+/g) ?? []).sort());
    if (route.permission) expect(description).toContain(PERMISSIONS[route.permission]);
  }
  expect(paths["/admin/v1/kill-switch"].put.description).toContain("only admins");
  expect(paths["/v1/feed"].get.operationId).toBe("get_v1_feed");
});

test("schemas have plain names, and every reference leads to one", () => {
  const names = Object.keys(components.schemas);
  expect(names).toEqual(expect.arrayContaining(["Video", "VideoInput", "Feed", "Event", "Tenant", "Error"]));
  expect(names.filter((name) => !/^[A-Z][A-Za-z]+$/.test(name))).toEqual([]);
  for (const [, pointer] of text.matchAll(/"\$ref":"#([^"]*)"/g))
    expect(document).toHaveProperty(pointer.split("/").slice(1));
});

test("a schema that is both sent and answered has a form for each", () => {
  const { RankingSettings, RankingSettingsInput, Event } = components.schemas;
  expect(RankingSettings.required).toContain("max_per_category");
  expect(RankingSettingsInput.required).toBeUndefined();
  expect(Event.required).toEqual(["video_id", "type"]);
});

test("query parameters have their true types", () => {
  const { limit, debug, max_maturity, exclude, country } = parametersOf("/v1/feed");
  expect(limit.schema).toEqual({ type: "integer", minimum: 1, maximum: 100, default: 20 });
  expect(debug.schema).toEqual({ type: "boolean" });
  expect(max_maturity.schema).toEqual({ type: "string", enum: ["general", "teen", "mature"] });
  expect(country.schema.pattern).toBe("^[A-Za-z]{2}$");
  expect(exclude.schema).toEqual({ type: "array", items: { type: "string" }, maxItems: 1_000 });
  expect(exclude).toMatchObject({ style: "form", explode: false, required: false });
  expect(parametersOf("/v1/videos").taken_down.schema).toEqual({ type: "boolean", default: false });
  expect(parametersOf("/admin/v1/audit").cursor.schema).toEqual({ type: "string" });
});

test("every parameter has a type, and its default is valid", () => {
  for (const { name, schema } of ROUTES.flatMap((route) => operationOf(route).parameters)) {
    expect(schema.type, name).toBeDefined();
    if ("default" in schema) expect(errorsIn(schema, schema.default), name).toEqual([]);
  }
});

test("every route for apps has an example, and every example a route", () => {
  const forApps = ROUTES.filter(({ path }) => isForApps(path)).map(keyOf);
  expect(Object.keys(EXAMPLES)).toEqual(expect.arrayContaining(forApps));
  expect(ROUTES.map(keyOf)).toEqual(expect.arrayContaining(Object.keys(EXAMPLES)));
});

const withExamples = ROUTES.filter((route) => EXAMPLES[keyOf(route)]);

test.for(withExamples)("the example of $method $path is whole and valid", (route) => {
  const { parameters, requestBody, responses } = operationOf(route);
  const given = EXAMPLES[keyOf(route)];
  const shown = parameters.filter((each) => each.required || "example" in each);
  expect(shown.map((each) => each.name).sort()).toEqual(Object.keys(given.parameters ?? {}).sort());
  const parts = [...shown, jsonOf(requestBody), jsonOf(responses[route.status ?? 200])];
  for (const { schema, example } of parts.filter(Boolean)) expect(errorsIn(schema, example)).toEqual([]);
  // The route's own schema has rules that JSON Schema cannot state.
  expect((route.documentedBody ?? route.body)?.safeParse(given.body).error).toBeUndefined();
});
