import type { Capability } from "../../platform/http/capability.ts";
import { operatorCommands, operatorRoutes } from "./routes.ts";
import { sessionRoutes } from "./session-routes.ts";

export const operators: Capability = {
  routes: [...operatorRoutes, ...sessionRoutes],
  commands: operatorCommands,
};
