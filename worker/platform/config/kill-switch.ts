import { z } from "zod";
import { kind } from "../control/documents.ts";

export const KillSwitch = z.object({
  killed: z.boolean(),
  reason: z.string().nullable(),
  /** Tenants that are let back in while the switch stays on. */
  except: z.array(z.string()),
  changed_at: z.string().nullable(),
  changed_by: z.string().nullable(),
});
export type KillSwitch = z.infer<typeof KillSwitch>;

export const KILL_SWITCH = kind("kill_switch", KillSwitch, { shared: true });

export const NEVER_KILLED: KillSwitch = {
  killed: false,
  reason: null,
  except: [],
  changed_at: null,
  changed_by: null,
};
