import { z } from "zod";
import { PERMISSIONS } from "../auth/roles.ts";
import { ErrorBody } from "./failure.ts";
import type { Access, Route } from "./route.ts";

type Json = Record<string, unknown>;

const WHO: Record<Access, string> = {
  public: "Needs no credential.",
  viewer: "Takes a viewer token, a tenant's key or the admin token.",
  tenant: "Takes a tenant's key or the admin token.",
  admin: "Takes the admin token.",
  node: "Takes `NODE_TOKEN`.",
};

const TenantQuery = z.object({ tenant_id: z.string().optional().describe("Needed with the admin token.") });

/** Some are digits, but a caller only passes one back. */
const CURSOR = { type: "string", description: "The `next_cursor` of the page before." };

/** A route's request and its answer. `parameters` are those of the path and the query. */
export type Example = { parameters?: Json; body?: unknown; response?: unknown };

const convert = (schema: z.ZodType, io: "input" | "output") =>
  z.toJSONSchema(schema, { io, unrepresentable: "any" });

/** A query is text until it is parsed, so its types and defaults are in the output form, and formats in the input. */
function parametersOf(schema: z.ZodType | undefined, place: "path" | "query", example?: Example): Json[] {
  if (!schema) return [];
  const { properties = {}, required = [] } = convert(schema, "input");
  const parsed = convert(schema, "output").properties;
  return Object.entries(properties).map(([name, sent]) => {
    const merged = name === "cursor" ? CURSOR : Object.assign({}, sent, parsed?.[name]);
    const { description, ...schema } = merged as Json;
    const style = schema.type === "array" && { style: "form", explode: false };
    const notes = { description, example: example?.parameters?.[name] };
    return { name, in: place, required: required.includes(name), schema, ...style, ...notes };
  });
}

/** Gathers the schemas that `.meta({ id })` names. One that is also in an answer has `Input` added in a request. */
class Schemas {
  readonly components: Json = {};
  readonly #inAnswers: Set<string>;

  constructor(routes: Route[]) {
    const answers = z.union(routes.flatMap((route) => route.response ?? []));
    this.#inAnswers = new Set(Object.keys(convert(answers, "output").$defs ?? {}));
  }

  content(source: z.ZodType, io: "input" | "output", example?: unknown): Json {
    const nameOf = (id: string) => (io === "input" && this.#inAnswers.has(id) ? `${id}Input` : id);
    // Wrapped, since zod leaves the root inline even if it has a name.
    const text = JSON.stringify(convert(z.array(source), io));
    const linked = text.replaceAll(/#\/\$defs\/(\w+)/g, (_, id) => `#/components/schemas/${nameOf(id)}`);
    const { items: schema, $defs = {} } = JSON.parse(linked);
    for (const id in $defs) this.components[nameOf(id)] = $defs[id];
    return { "application/json": { schema, example } };
  }
}

function operationOf(route: Route, schemas: Schemas, example?: Example): Json {
  const body = route.documentedBody ?? route.body;
  const segments = route.path.split("/").filter((each) => !/^(|v1|admin|tenants|:.*)$/.test(each));
  const forOperators = route.permission ? PERMISSIONS[route.permission] : "Of operators, only admins may.";
  const isForStaff = route.access !== "public" && route.access !== "node";
  return {
    operationId: `${route.method.toLowerCase()}${route.path.replaceAll(/\W+/g, "_")}`,
    summary: route.summary,
    description: isForStaff ? `${WHO[route.access]} ${forOperators}` : WHO[route.access],
    tags: [segments[0] ?? "tenants"],
    security: route.access === "public" ? [] : [{ bearer: [] }],
    parameters: [
      ...parametersOf(route.params, "path", example),
      ...(route.access === "viewer" || route.access === "tenant" ? parametersOf(TenantQuery, "query") : []),
      ...parametersOf(route.query, "query", example),
    ],
    requestBody: body && { required: true, content: schemas.content(body, "input", example?.body) },
    responses: {
      [route.status ?? 200]: {
        description: "Success",
        content: route.response && schemas.content(route.response, "output", example?.response),
      },
      default: { $ref: "#/components/responses/Error" },
    },
  };
}

/** OpenAPI 3.1, from the schemas that check the requests. An example's key is like `GET /v1/feed`. */
export function openApiOf(routes: Route[], examples: Record<string, Example>): Json {
  const schemas = new Schemas(routes);
  const paths: Record<string, Json> = {};
  for (const route of routes) {
    const path = route.path.replaceAll(/:(\w+)/g, "{$1}");
    const operation = operationOf(route, schemas, examples[`${route.method} ${route.path}`]);
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operation };
  }
  return {
    openapi: "3.1.0",
    info: { title: "edgefeed", version: "1", license: { name: "MIT", identifier: "MIT" } },
    paths,
    components: {
      securitySchemes: { bearer: { type: "http", scheme: "bearer" } },
      responses: { Error: { description: "Failure", content: schemas.content(ErrorBody, "output") } },
      schemas: schemas.components,
    },
  };
}
