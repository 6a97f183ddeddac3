import type { HonoRequest } from "hono/request";
import type { z } from "zod";
import { authorize } from "../auth/authorize.ts";
import { type Caller, isStaff } from "../auth/caller.ts";
import type { Permission } from "../auth/roles.ts";
import type { LeaseView } from "../config/lease.ts";
import type { Tenant } from "../config/tenant.ts";
import type { Command } from "../control/store.ts";
import type { Services } from "../runtime/services.ts";
import type { Reply } from "./reply.ts";
import type { RequestLog } from "./request-log.ts";

/**
 * The least credential that a route takes. Each one may also do all that those before it may.
 * An operator counts as an admin here, and is then held to the route's `permission`.
 * `node` stands apart: it takes `NODE_TOKEN` alone, which opens nothing else.
 */
export type Access = "public" | "viewer" | "tenant" | "admin" | "node";

export interface OpenCall {
  services: Services;
  request: HonoRequest;
  /** What the handler adds here goes into the log line, the analytics point and the telemetry. */
  requestLog: RequestLog;
}

export interface AuthenticatedCall extends OpenCall {
  caller: Caller;
  /** Runs a command in Control as the caller, with the request's `If-Match` and `?reason=`. */
  command<Input, Output>(command: Command<Input, Output>, input: Input): Promise<Output>;
}

/** A call on behalf of one tenant, which the caller has been shown to have a right to. */
export interface TenantCall extends AuthenticatedCall, LeaseView {
  tenant: Tenant;
}

interface Calls {
  public: OpenCall;
  viewer: TenantCall;
  tenant: TenantCall;
  admin: AuthenticatedCall;
  node: OpenCall;
}

export interface Route<
  A extends Access = Access,
  Params = unknown,
  Query = unknown,
  Body = unknown,
  Out = unknown,
> {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** With `:name` for parameters. */
  path: string;
  access: A;
  /** With none, only admins may, so a new route is closed until someone opens it. */
  permission?: Permission;
  /** Throws a 403 for what an editor may not send, where they may use the route only in part. */
  checkEditor?(body: Body): void;
  summary: string;
  params?: z.ZodType<Params>;
  query?: z.ZodType<Query>;
  body?: z.ZodType<Body>;
  /** What OpenAPI shows, where the handler checks the body itself: row by row, or after merging a patch. */
  documentedBody?: z.ZodType;
  /** 1 MB unless given. */
  maxBodyBytes?: number;
  /** 200 unless given. */
  status?: number;
  response?: z.ZodType<Out>;
  handle(
    call: Calls[A] & { params: Params; query: Query; body: Body },
  ): NoInfer<Out> | Reply | Promise<NoInfer<Out> | Reply>;
}

/** One endpoint: its schemas check the request, type the handler and write the OpenAPI document. */
export function route<A extends Access, Params, Query, Body, Out>(
  definition: Route<A, Params, Query, Body, Out>,
): Route {
  const open = definition as Route;

  return {
    ...open,
    handle(call) {
      if ("caller" in call && isStaff(call.caller)) {
        authorize(call.caller, open.permission, call);
        if (call.caller.role === "editor") open.checkEditor?.(call.body);
      }
      return open.handle(call);
    },
  };
}
