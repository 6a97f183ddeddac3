import { z } from "zod";
import { filledText, Name } from "../../lib/fields.ts";
import { invalid } from "../../lib/problem.ts";
import { KILL_SWITCH, KillSwitch, NEVER_KILLED } from "../../platform/config/kill-switch.ts";
import { TENANT } from "../../platform/config/tenant.ts";
import type { Versioned } from "../../platform/control/documents.ts";
import { command, type Store } from "../../platform/control/store.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route } from "../../platform/http/route.ts";
import type { Settings } from "../../platform/runtime/settings.ts";

const KillOrder = z.strictObject({
  killed: z.boolean(),
  reason: filledText(1_000),
  except: z.array(Name).max(10_000).default([]),
});

/** For operators and for the guard alike. */
export function setKillSwitch(
  store: Store,
  { killed, reason, except }: z.infer<typeof KillOrder>,
  evidence?: unknown,
): Versioned<KillSwitch> {
  const unknown = except.find((tenantId) => !store.get(TENANT, tenantId));
  if (unknown !== undefined) throw invalid("except", `there is no tenant ${JSON.stringify(unknown)}`);
  const action = killed ? "kill_switch.kill" : "kill_switch.revive";
  return store.change({ kind: KILL_SWITCH, action, reason, evidence }, () => ({
    killed,
    reason,
    except: killed ? except : [],
    changed_at: new Date(store.now).toISOString(),
    changed_by: store.actor,
  }));
}

const read = command(
  "kill_switch.read",
  (store, _: null) => store.get(KILL_SWITCH) ?? { value: NEVER_KILLED, version: 0 },
);
const set = command("kill_switch.set", (store, order: z.infer<typeof KillOrder>) =>
  setKillSwitch(store, order),
);

export const killSwitchCommands = [read, set];

export const KillSwitchView = KillSwitch.extend({
  /** The variable `PERSONALIZATION_ENABLED`, which turns everything off as the switch does. */
  deployment_enabled: z.boolean(),
}).meta({ id: "KillSwitch" });

const reply = ({ value, version }: Versioned<KillSwitch>, settings: Settings): Reply =>
  Reply.versioned({ value: { ...value, deployment_enabled: settings.personalizationEnabled }, version });

export const killSwitchRoutes = [
  route({
    method: "GET",
    path: "/admin/v1/kill-switch",
    access: "admin",
    permission: "read_shared",
    summary: "Read the global kill switch",
    response: KillSwitchView,
    handle: async ({ command, services }) => reply(await command(read, null), services.settings),
  }),
  route({
    method: "PUT",
    path: "/admin/v1/kill-switch",
    access: "admin",
    summary: "Stop all personalization, or let it back in",
    body: KillOrder,
    response: KillSwitchView,
    handle: async ({ command, services, body }) => reply(await command(set, body), services.settings),
  }),
];
