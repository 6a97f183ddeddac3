import { z } from "zod";
import { notFound } from "../../lib/problem.ts";
import type { Capability } from "../../platform/http/capability.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";
import type { Services } from "../../platform/runtime/services.ts";

/** Nothing inline, nothing from another origin, no framing, and no text turned into markup. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

const TYPES = new Map([
  ["html", "text/html; charset=utf-8"],
  ["js", "text/javascript; charset=utf-8"],
  ["css", "text/css; charset=utf-8"],
  ["svg", "image/svg+xml"],
]);

async function file({ platform }: Services, name: string, cacheControl: string): Promise<Reply> {
  const type = TYPES.get(name.slice(name.lastIndexOf(".") + 1));
  const found = await platform.asset(name);
  if (!type || !found.ok) throw notFound("name: the console has no such file");
  return new Reply(200, found.body, {
    "content-type": type,
    "cache-control": cacheControl,
    "content-security-policy": POLICY,
    "cross-origin-opener-policy": "same-origin",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
  });
}

export const operatorConsole: Capability = {
  routes: [
    ...["/console", "/console/"].map((path) =>
      route({
        method: "GET",
        path,
        access: "public",
        summary: "The operator's console",
        handle: ({ services }) => file(services, "index.html", "no-cache"),
      }),
    ),
    route({
      method: "GET",
      path: "/console/assets/:name",
      access: "public",
      summary: "One of the console's files, whose name holds a hash of its content",
      params: z.object({ name: z.string().regex(/^[\w-]{1,100}-\w{8}\.\w+$/, "is not the name of a file") }),
      handle: ({ services, params }) => file(services, params.name, "public, max-age=31536000, immutable"),
    }),
  ],
};
