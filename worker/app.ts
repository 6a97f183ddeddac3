import { Hono } from "hono";
import { z } from "zod";
import { EXAMPLES } from "./api-examples.ts";
import { CAPABILITIES } from "./capabilities.ts";
import { notFound, Problem } from "./lib/problem.ts";
import { openApiOf } from "./platform/http/openapi.ts";
import { Reply } from "./platform/http/reply.ts";
import { type Route, route } from "./platform/http/route.ts";
import { isForApps, serve } from "./platform/http/serve.ts";
import type { Services } from "./platform/runtime/services.ts";

let openApi: string | undefined;

export function openApiJson(): string {
  openApi ??= JSON.stringify(openApiOf(ROUTES, EXAMPLES));
  return openApi;
}

export const ROUTES: Route[] = [
  ...CAPABILITIES.flatMap((capability) => capability.routes ?? []),
  route({
    method: "GET",
    path: "/healthz",
    access: "public",
    summary: "Whether the Worker runs; it asks nothing of any dependency",
    response: z.object({ status: z.string() }),
    handle: () => ({ status: "ok" }),
  }),
  route({
    method: "GET",
    path: "/openapi.json",
    access: "public",
    summary: "This document",
    handle: () => new Reply(200, openApiJson(), { "content-type": "application/json" }),
  }),
];

export const app = new Hono<{ Bindings: Services }>();

for (const each of ROUTES) app.on(each.method, each.path, (c) => serve(each, c.req, c.env));

/** Answers a browser's preflight, a wrong method and an unknown path. */
const unmatched = route({
  method: "GET",
  path: "unmatched",
  access: "public",
  summary: "",
  handle({ request: { method, path } }) {
    const methods = ["GET", "POST", "PUT", "PATCH", "DELETE"];
    const allow = methods.filter((each) => app.router.match(each, path)[0].length > 0).join(", ");
    if (allow === "") throw notFound("path: there is no such route; /openapi.json lists them");
    if (method !== "OPTIONS" || !isForApps(path)) {
      const message = `method: this route takes ${allow}`;
      throw new Problem({ status: 405, code: "method_not_allowed", message, headers: { allow } });
    }
    return new Reply(204, null, {
      "access-control-allow-methods": allow,
      "access-control-allow-headers":
        "Authorization, Content-Type, If-None-Match, X-API-Key, traceparent, tracestate",
      "access-control-max-age": "86400",
    });
  },
});

app.notFound((c) => serve(unmatched, c.req, c.env));
