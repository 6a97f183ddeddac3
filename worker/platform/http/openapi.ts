import { z } from "zod";
import { ErrorBody } from "./failure.ts";
import type { Access, Route } from "./route.ts";

type Json = Record<string, unknown>;

const WHO: Record<Access, string> = {
  public: "Needs no credential.",
  viewer: "Takes a viewer token, a tenant's key or the admin token.",
  tenant: "Takes a tenant's key or the admin token.",
  admin: "Takes the admin token, or an operator's whose role allows it.",
  node: "Takes `NODE_TOKEN`.",
};

const TENANT_ID = {
  name: "tenant_id",
  in: "query",
  description: "Needed only with the admin token.",
  schema: { type: "string" },
};

/** Gathers the parts that schemas define for themselves, so that `$ref`s resolve in the whole document. */
class Schemas {
  readonly components: Json = {};

  of(schema: z.ZodType, io: "input" | "output"): z.core.JSONSchema.BaseSchema {
    const prefix = `part${Object.keys(this.components).length}`;
    const text = JSON.stringify(z.toJSONSchema(schema, { io, unrepresentable: "any" }));
    const {
      $schema: _,
      $defs = {},
      ...rest
    } = JSON.parse(text.replaceAll("#/$defs/", `#/components/schemas/${prefix}`));
    for (const [name, part] of Object.entries($defs)) this.components[prefix + name] = part;
    return rest;
  }

  content(schema: z.ZodType, io: "input" | "output"): Json {
    return { "application/json": { schema: this.of(schema, io) } };
  }

  parameters(schema: z.ZodType | undefined, place: "path" | "query"): Json[] {
    const { properties = {}, required = [] } = schema ? this.of(schema, "input") : {};
    return Object.entries(properties).map(([name, each]) => ({
      name,
      in: place,
      required: required.includes(name),
      schema: each,
    }));
  }
}

function operationOf(route: Route, schemas: Schemas): Json {
  const body = route.documentedBody ?? route.body;
  const segments = route.path.split("/").filter((each) => !/^(|v1|admin|tenants|:.*)$/.test(each));
  return {
    operationId: `${route.method.toLowerCase()}${route.path.replaceAll(/\W+/g, "_")}`,
    summary: route.summary,
    description: WHO[route.access],
    tags: [segments[0] ?? "tenants"],
    security: route.access === "public" ? [] : [{ bearer: [] }],
    parameters: [
      ...schemas.parameters(route.params, "path"),
      ...(route.access === "viewer" || route.access === "tenant" ? [TENANT_ID] : []),
      ...schemas.parameters(route.query, "query"),
    ],
    requestBody: body && { required: true, content: schemas.content(body, "input") },
    responses: {
      [route.status ?? 200]: {
        description: "Success",
        content: route.response && schemas.content(route.response, "output"),
      },
      default: { $ref: "#/components/responses/Error" },
    },
  };
}

/** OpenAPI 3.1, from the schemas that check the requests. */
export function openApiOf(routes: Route[]): Json {
  const schemas = new Schemas();
  const paths: Record<string, Json> = {};
  for (const route of routes) {
    const path = route.path.replaceAll(/:(\w+)/g, "{$1}");
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operationOf(route, schemas) };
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
