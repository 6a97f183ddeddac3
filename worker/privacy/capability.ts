import { replayRoute } from "../events/replays.ts";
import type { Capability } from "../http/capability.ts";

export const privacy: Capability = { routes: [replayRoute] };
