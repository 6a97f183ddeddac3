import type { Capability } from "../../platform/http/capability.ts";
import type { Route } from "../../platform/http/route.ts";
import { operatorCommands, operatorRoutes } from "./routes.ts";
import { sessionRoutes } from "./session-routes.ts";

/** A session tells the console which of the service's routes it may call. */
export const operators = (allRoutes: () => Route[]): Capability => ({
  routes: [...operatorRoutes, ...sessionRoutes(allRoutes)],
  commands: operatorCommands,
});
