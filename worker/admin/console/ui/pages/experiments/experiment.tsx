import type { VNode } from "preact";
import type { Experiment } from "../../../../../release/assignment/experiment.ts";
import type { Point } from "../../../../../release/experiments/history.ts";
import type { Arm, Results, Verdict } from "../../../../../release/experiments/results.ts";
import { Confirm } from "../../components/action.tsx";
import { Badge, Card, Loaded, Notice, Stat, type Tone, When } from "../../components/basics.tsx";
import { EditDialog } from "../../components/edit-dialog.tsx";
import { send, tenantUrl, write } from "../../lib/api.ts";
import { count, pValue, share } from "../../lib/format.ts";
import { useResource } from "../../lib/hooks.ts";
import { tenantLink } from "../../lib/router.ts";
import type { PageProps } from "../../lib/types.ts";
import { draftOf, ExperimentFields, put, ROUTE } from "./experiment-fields.tsx";
import { MetricCard } from "./metric-card.tsx";

const VERDICTS: Record<Verdict["code"], [Tone, string]> = {
  sample_ratio_mismatch: ["bad", "Do not trust these results"],
  fallbacks: ["bad", "Too many feeds fell back"],
  too_early: ["plain", "Too early"],
  inconclusive: ["info", "No clear difference"],
  winner: ["good", "There is a winner"],
  trade_off: ["warn", "A trade-off"],
  control_wins: ["warn", "The control wins"],
};

/** An analysis is a query over all of the experiment's users, so an old one is asked for less often. */
const pollMs = ({ phases }: Experiment): number =>
  Date.now() - Date.parse(phases[0].started_at) < 3_600_000 ? 5_000 : 60_000;

export const armsOf = ({ phases }: Experiment): string[] =>
  Object.entries(phases.at(-1)?.weights ?? {}).map(([arm, weight]) => `${arm} ${share(weight)}`);

export const ExperimentState = ({ experiment: { stopped_at, bandit } }: { experiment: Experiment }): VNode =>
  stopped_at ? (
    <Badge>Stopped</Badge>
  ) : (
    <Badge tone="good">{bandit ? "Running as a bandit" : "Running"}</Badge>
  );

const noteOf = ({ expected_share, switched_users, fallback_rate, stopped }: Arm): string =>
  [
    stopped ? "users, who now get the control" : `users, at ${share(expected_share)} of traffic`,
    fallback_rate !== null && `${share(fallback_rate)} of feeds fell back`,
    switched_users > 0 && `${count(switched_users)} more left out for being in two arms`,
  ]
    .filter(Boolean)
    .join(" · ");

function Summary({ verdict, arms, control, srm_p }: Results): VNode {
  const [tone, headline] = VERDICTS[verdict.code];
  return (
    <>
      <Notice tone={tone}>
        <div class="stack">
          <strong>{headline}</strong>
          <p>{verdict.text}</p>
        </div>
      </Notice>
      {Object.entries(arms).map(
        ([name, { stopped }]) =>
          stopped && (
            <Notice key={name} tone="warn">
              <p>
                <strong>Arm {name} was stopped</strong> <When at={stopped.at} />. It was {stopped.reason}.
              </p>
            </Notice>
          ),
      )}
      <dl class="stats">
        {Object.entries(arms).map(([name, arm]) => (
          <Stat key={name} label={name === control ? `${name} (control)` : name} note={noteOf(arm)}>
            {count(arm.users)}
          </Stat>
        ))}
        <Stat label="Sample ratio" note={`p ${pValue(srm_p)}`}>
          {verdict.code === "sample_ratio_mismatch" ? "Mismatch" : "As planned"}
        </Stat>
      </dl>
    </>
  );
}

function Actions({ experiment, url }: { experiment: Experiment; url: string }): VNode {
  const { tenant_id: tenantId, key, stopped_at, bandit } = experiment;
  async function remove(reason: string): Promise<string> {
    await send("DELETE", url, { reason });
    location.assign(tenantLink(tenantId, "/experiments"));
    return "Deleted";
  }
  return (
    <>
      <ExperimentState experiment={experiment} />
      <EditDialog
        wide
        title={`Edit ${key}`}
        url={url}
        route={`PUT ${ROUTE}`}
        draftOf={draftOf}
        save={(sending, draft) => put(tenantId, draft, sending)}
      >
        {(form) => <ExperimentFields tenantId={tenantId} form={form} known />}
      </EditDialog>
      {!stopped_at && !bandit && (
        <Confirm
          label="Restart"
          title={`Restart ${key}`}
          look="small"
          route={`POST ${ROUTE}/restart`}
          run={(reason) => write("POST", `${url}/restart`, { reason }).then(() => "Restarted")}
        >
          A new phase begins with the same weights. The evidence so far stays with the old one.
        </Confirm>
      )}
      {stopped_at ? (
        <Confirm
          key="delete"
          dangerous
          label="Delete"
          title={`Delete ${key}`}
          look="small"
          route={`DELETE ${ROUTE}`}
          run={remove}
        >
          Its results go with it.
        </Confirm>
      ) : (
        <Confirm
          key="stop"
          dangerous
          label="Stop"
          title={`Stop ${key}`}
          look="small"
          route={`POST ${ROUTE}/stop`}
          run={(reason) => write("POST", `${url}/stop`, { reason }).then(() => "Stopped")}
        >
          It cannot be started again. Its results stay.
        </Confirm>
      )}
    </>
  );
}

const RollOut = ({ winner, url }: { winner: string | null; url: string }): VNode => (
  <Confirm
    label="Roll out the winner"
    title={`Roll out ${winner}`}
    look="primary"
    route={`POST ${ROUTE}/rollout`}
    run={(reason) => write("POST", `${url}/rollout`, { reason }).then(() => "Its rollout has started")}
  >
    The experiment stops, and every user gets {winner}. It is rolled back if it then causes errors.
  </Confirm>
);

function Report({ experiment, url }: { experiment: Experiment; url: string }): VNode {
  const { key, description, metrics, phases, stopped_at, stop_reason, ends_at } = experiment;
  const everyMs = stopped_at ? undefined : pollMs(experiment);
  const results = useResource<Results>(`${url}/results`, everyMs);
  const history = useResource<{ points: Point[] }>(`${url}/history`, everyMs).data?.points ?? [];
  const now = results.data;
  const hint = (
    <>
      {description} Started <When at={phases[0].started_at} />.
      {now?.phase_reason && (
        <>
          {" "}
          This phase began <When at={now.started_at} />, because {now.phase_reason}.
        </>
      )}
      {stop_reason && ` It stopped because ${stop_reason}.`}
      {ends_at && !stopped_at && ` It ends on ${new Date(ends_at).toLocaleString()}.`}
    </>
  );
  return (
    <>
      <Card
        title={key}
        hint={hint}
        actions={
          <>
            {now?.verdict.code === "winner" && <RollOut winner={now.verdict.winner} url={url} />}
            <Actions experiment={experiment} url={url} />
          </>
        }
      >
        <Loaded from={results}>{(data) => <Summary {...data} />}</Loaded>
      </Card>
      {now &&
        metrics.map((metric, at) => (
          <MetricCard key={metric.name} metric={metric} decides={at === 0} results={now} history={history} />
        ))}
    </>
  );
}

export function ExperimentPage({ tenantId, item }: PageProps): VNode {
  const url = tenantUrl(tenantId, `/experiments/${item}`);
  return (
    <Loaded from={useResource<Experiment>(url, 10_000)}>
      {(experiment) => <Report experiment={experiment} url={url} />}
    </Loaded>
  );
}
