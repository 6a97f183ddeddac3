import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Action, Opener, Step } from "../components/action.tsx";
import { Loaded, Notice, When } from "../components/basics.tsx";
import { Chart } from "../components/chart.tsx";
import { Lines, Text } from "../components/fields.tsx";
import { write } from "../lib/api.ts";
import { perSecond } from "../lib/format.ts";
import { personalizedRate, useHistory } from "../lib/history.ts";
import type { Resource } from "../lib/hooks.ts";
import type { KillSwitch } from "../lib/types.ts";

export const KILL_URL = "/admin/v1/kill-switch";
const ROUTE = `PUT ${KILL_URL}`;

interface Props {
  state: Resource<KillSwitch>;
}

/** The proof that a kill has taken hold: what the edge reports, not what the switch says. */
function KillProgress({ at }: { at: number }): VNode {
  return (
    <Loaded from={useHistory({ resolution: "live", seconds: 60, everyMs: 1_000 })}>
      {({ times, points }) => {
        const values = points.map(personalizedRate);
        const stopped = (times.at(-1) ?? 0) >= at && values.at(-1) === 0;
        return (
          <>
            <Notice tone={stopped ? "good" : "warn"}>
              {stopped
                ? "Personalized traffic is at zero. Viewers get the editorial feed."
                : "The switch is on. Waiting for personalized traffic to stop…"}
            </Notice>
            <Chart
              label="Personalized feeds a second"
              times={times}
              format={perSecond}
              marks={[{ at, label: "Killed" }]}
              lines={[{ label: "Personalized feeds", values, colour: "accent", filled: true }]}
            />
          </>
        );
      }}
    </Loaded>
  );
}

/** Sent with no ETag: nothing may stand in the way of a kill. */
async function kill({ reason }: { reason: string }): Promise<VNode> {
  const { changed_at } = await write<KillSwitch>("PUT", KILL_URL, { body: { killed: true, reason } });
  return <KillProgress at={Date.parse(changed_at ?? "") / 1_000} />;
}

/** Holds to the state that it opened on, so that a revival never undoes a kill that came meanwhile. */
function Revival({ state }: Props): VNode {
  const [opened] = useState({ etag: state.etag, except: state.data?.except ?? [] });
  async function run({ reason, except }: { reason: string; except: string[] }): Promise<string> {
    const body = { killed: except.length > 0, reason, except: [...new Set([...opened.except, ...except])] };
    await write("PUT", KILL_URL, { body, etag: opened.etag });
    return body.killed ? `Revived for ${except.join(", ")}` : "Personalization is back on";
  }
  return (
    <Step confirm="Revive personalization" initial={{ reason: "", except: [] as string[] }} run={run}>
      {(form) => (
        <>
          <p>Each tenant goes back to its own settings.</p>
          <Text required label="Reason" {...form.bind("reason")} />
          <Lines
            label="Only these tenants"
            hint="One a line. Leave it empty to revive all."
            {...form.bind("except")}
          />
        </>
      )}
    </Step>
  );
}

export const KillButtons = ({ state }: Props): VNode => (
  <>
    {state.data?.killed && (
      <Opener label="Revive" title="Revive personalization" route={ROUTE}>
        <Revival state={state} />
      </Opener>
    )}
    <Action
      dangerous
      label="Kill switch"
      title="Kill personalization"
      confirm="Kill personalization"
      route={ROUTE}
      look="danger"
      initial={{ reason: "" }}
      run={kill}
    >
      {(form) => (
        <>
          <p>Every viewer of every tenant gets the editorial feed within 2 seconds. No setting is lost.</p>
          <Text required label="Reason" {...form.bind("reason")} />
        </>
      )}
    </Action>
  </>
);

export function KillBanner({ state: { data } }: Props): VNode | null {
  if (data?.deployment_enabled === false) {
    return (
      <Notice tone="warn">
        <span>
          <strong>Personalization is off in this deployment:</strong> <code>PERSONALIZATION_ENABLED</code> is
          not true.
        </span>
      </Notice>
    );
  }
  if (!data?.killed) return null;
  return (
    <Notice tone="bad">
      <span>
        <strong>
          The kill switch is on{data.except.length > 0 && `, except for ${data.except.join(", ")}`}.
        </strong>{" "}
        {data.reason}
      </span>
      <span class="muted" aria-live="off">
        {data.changed_by}, {data.changed_at && <When at={data.changed_at} />}
      </span>
    </Notice>
  );
}
