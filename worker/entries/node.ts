import { Hono } from "hono";
import { z } from "zod";
import manifest from "../../package.json" with { type: "json" };
import { app, ROUTES } from "../app.ts";
import { ignore, within } from "../lib/async.ts";
import { log, logFailure, messageOf } from "../lib/log.ts";
import { checkOutboundUrl } from "../lib/outbound-url.ts";
import { Problem, parseInput } from "../lib/problem.ts";
import { nodePlatform, Refusal } from "../operations/nodes/platform.ts";
import { RENEW_AFTER_MS } from "../platform/config/lease.ts";
import { type Route, route } from "../platform/http/route.ts";
import { serve } from "../platform/http/serve.ts";
import { createServices, type Services } from "../platform/runtime/services.ts";
import { readSettings } from "../platform/runtime/settings.ts";
import { unversioned } from "../platform/telemetry/version.ts";

/** What differs between Bun and Deno. */
export interface Host {
  runtime: "bun" | "deno";
  variables: Record<string, string | undefined>;
  /** Returns a function that stops listening, and resolves when the requests under way are answered. */
  listen(
    address: { hostname: string; port: number },
    fetch: (request: Request) => Response | Promise<Response>,
  ): () => Promise<void>;
  onSignal(signal: "SIGINT" | "SIGTERM", handler: () => void): void;
  onUnhandled(handler: (error: unknown) => void): void;
  exit(code: number): void;
}

const Required = z.string("is required").trim().min(1, "is required");
const NodeVariables = z.object({
  EDGEFEED_URL: Required,
  NODE_TOKEN: Required,
  DATABASE_URL: Required,
  NEON_FETCH_ENDPOINT: z.string().optional(),
  UPSTASH_REDIS_REST_URL: Required,
  UPSTASH_REDIS_REST_TOKEN: Required,
  PERSONALIZATION_ENABLED: z.string().default("true"),
  ALLOW_LOOPBACK_HTTP: z.string().optional(),
  EDGEFEED_VERSION: z.string().trim().max(100).optional(),
  HOST: Required,
  PORT: z.coerce.number().int(),
});

const STOP_MS = 5_000;
const ALSO_SERVED = new Set(["/v1/tokens", "/v1/metrics", "/healthz", "/readyz", "/openapi.json"]);

/** The rest needs Control or a builder, and could be left half done here. */
const isServed = ({ access, path }: Route): boolean => access === "viewer" || ALSO_SERVED.has(path);

const refusalOf = ({ method, path }: Route): Route =>
  route({
    method,
    path,
    access: "public",
    summary: "",
    handle() {
      const message = "path: a node serves feeds, flags, tokens and events; send this to the Worker";
      throw new Problem({ status: 404, code: "worker_only", message });
    },
  });

const front = new Hono<{ Bindings: Services }>();
for (const each of ROUTES.filter((each) => !isServed(each)).map(refusalOf)) {
  front.on(each.method, each.path, (c) => serve(each, c.req, c.env));
}
front.notFound((c) => app.fetch(c.req.raw, c.env));

async function runUntilStopped(host: Host): Promise<void> {
  const variables = parseInput(NodeVariables, host.variables);
  checkOutboundUrl("EDGEFEED_URL", variables.EDGEFEED_URL, { allowLoopbackHttp: true });
  const version = { ...unversioned(host.runtime), id: variables.EDGEFEED_VERSION || manifest.version };
  const settings = { ...readSettings(variables), version };
  const enabledHere = settings.personalizationEnabled;
  const background = new Set<Promise<unknown>>();
  const platform = nodePlatform({
    url: variables.EDGEFEED_URL,
    token: variables.NODE_TOKEN,
    waitUntil(work) {
      const done = work.catch(logFailure("background_failed")).finally(() => background.delete(done));
      background.add(done);
    },
    onSwitch(enabled) {
      settings.personalizationEnabled = enabledHere && enabled;
    },
  });
  const services = createServices(settings, platform);

  // A wrong token should fail the start. An outage should not: the mirror still gives editorial feeds.
  await platform.sync({ epoch: "", version: 0, at_least: 0, report: null }).catch((error: unknown) => {
    if (error instanceof Refusal) throw error;
  });
  // Unlike an isolate, a process can renew with no request to carry it, so that no viewer ever waits.
  const renew = (): Promise<unknown> => services.lease.view().catch(ignore);
  await renew();
  const renewals = setInterval(renew, RENEW_AFTER_MS / 4);

  const stopped = Promise.withResolvers<void>();
  for (const signal of ["SIGINT", "SIGTERM"] as const) host.onSignal(signal, stopped.resolve);
  const close = host.listen({ hostname: variables.HOST, port: variables.PORT }, (request) =>
    front.fetch(request, services),
  );
  await stopped.promise;
  await within(STOP_MS, close());
  clearInterval(renewals);
  // The last of the telemetry is among this.
  await within(STOP_MS, Promise.all(background));
}

/** Serves the Worker's app from a long-lived process, until a signal comes. */
export async function runNode(host: Host): Promise<void> {
  // On Workers such a failure ends one request; here it would end them all.
  host.onUnhandled(logFailure("unhandled_rejection"));
  try {
    await runUntilStopped(host);
    host.exit(0);
  } catch (error) {
    log("error", { event: "node_failed", error: messageOf(error) });
    host.exit(1);
  }
}
