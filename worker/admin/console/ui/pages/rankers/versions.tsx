import type { VNode } from "preact";
import type { OfflineScore, Version } from "../../../../../data/versions/versions.ts";
import type { Backtest } from "../../../../../serving/custom-rankers/backtest.ts";
import type { Registry } from "../../../../../serving/custom-rankers/promotion.ts";
import { Action, Confirm } from "../../components/action.tsx";
import { Badge, Card, Loaded, Notice, When } from "../../components/basics.tsx";
import { differences } from "../../components/diff.tsx";
import { Table, Titled } from "../../components/table.tsx";
import { tenantUrl, write } from "../../lib/api.ts";
import { count, figure, NOTHING, plural } from "../../lib/format.ts";
import { useResource } from "../../lib/hooks.ts";
import type { TenantProps } from "../../lib/types.ts";
import { TENANT_ROUTE } from "../tenants/tenant-editor.tsx";

const ROUTE = `POST ${TENANT_ROUTE}/versions`;

const nameOf = ({ version, name }: Pick<Version, "version" | "name">): string =>
  `${version}. ${name ?? "Trained model"}`;

function madeOf({ training, ranking, remote, model }: Version): string {
  const window =
    training?.window && `${training.window.from.slice(0, 10)} to ${training.window.to.slice(0, 10)}`;
  return [
    training && `${plural(training.events, "event")} of ${plural(training.users, "user")}`,
    window,
    remote && `remote at ${URL.parse(remote.url)?.host}`,
    model !== null && !training && `model ${model}`,
    ...differences({}, ranking).map(({ field, to }) => `${field} ${JSON.stringify(to)}`),
  ]
    .filter(Boolean)
    .join(" · ");
}

const scoreOf = (score: OfflineScore | null): VNode | string =>
  score ? (
    <Titled
      title={figure(score.ndcg_at_10)}
      note={`${plural(score.cases, "case")}${score.unseen ? "" : ", seen in training"}`}
    />
  ) : (
    NOTHING
  );

interface Props {
  url: string;
  version: Version;
  registry: Registry;
}

function Actions({ url, version, registry: { served } }: Props): VNode {
  const rival = (version.name === null ? null : served.ranker) ?? served.model;
  async function compare(): Promise<VNode> {
    const body = { versions: rival === null ? [version.version] : [version.version, rival] };
    const { scores } = await write<{ scores: Backtest[] }>("POST", `${url}/compare`, { body });
    return (
      <Table<Backtest>
        label="scores"
        rows={scores}
        keyOf={(score) => score.version}
        columns={[
          { head: "Version", cell: nameOf },
          { head: "NDCG@10", kind: "number", cell: scoreOf },
          { head: "Fallbacks", kind: "number", cell: (score) => count(score.fallbacks) },
          { head: "Cost", kind: "number", cell: (score) => figure(score.cost) },
        ]}
      />
    );
  }
  const promote = (reason: string): Promise<string> =>
    write("POST", `${url}/promote`, { body: { version: version.version }, reason }).then(() => "Promoted");
  return (
    <>
      <Action
        label="Compare"
        title={`Compare version ${version.version}`}
        confirm="Compare"
        look="small"
        route={`${ROUTE}/compare`}
        initial={null}
        run={compare}
      >
        {() => (
          <p>
            Scores it beside what is served, on the same recent events. A remote ranker is called, and paid
            for.
          </p>
        )}
      </Action>
      <Confirm
        label="Promote"
        title={`Promote version ${version.version}`}
        look="small"
        route={`${ROUTE}/promote`}
        run={promote}
      >
        Every personalized feed of the tenant uses it within 2 seconds. A rollout would do that in steps.
      </Confirm>
    </>
  );
}

const Watches = ({ watching }: Registry): VNode => (
  <>
    {" "}
    {watching.map(({ part, version, until }) => (
      <Notice key={part} tone="info">
        The {part}, version {version}, is being watched, and is rolled back if it fails. The watch ends{" "}
        <When at={until} />.
      </Notice>
    ))}{" "}
  </>
);

function describe(version: Version): VNode {
  const { rolled_back } = version;
  const title = <Titled title={nameOf(version)} note={madeOf(version)} />;
  if (!rolled_back) return title;
  return (
    <>
      {title}
      <p>
        <Badge tone="warn">Rolled back</Badge> <When at={rolled_back.at} />. {rolled_back.reason}
      </p>
    </>
  );
}

export function Versions({ tenantId }: TenantProps): VNode {
  const url = tenantUrl(tenantId, "/versions");
  const found = useResource<Registry>(url, 10_000);
  const rollBacks = found.data?.can_roll_back.map((part) => (
    <Confirm
      key={part}
      dangerous
      label={`Roll back the ${part}`}
      title={`Roll back the ${part}`}
      route={`${ROUTE}/rollback`}
      run={(reason) => write("POST", `${url}/rollback`, { body: { part }, reason }).then(() => "Rolled back")}
    >
      The one before it is served again within 2 seconds{part === "model" && ", and is pinned"}.
    </Confirm>
  ));
  return (
    <Card title="Versions" hint="Each trained model, and each state of a named ranker." actions={rollBacks}>
      {found.data && <Watches {...found.data} />}
      <Loaded from={found}>
        {(registry) => (
          <Table
            label="versions"
            rows={registry.versions}
            keyOf={({ version }) => version}
            empty="No versions yet. The first comes with the first training."
            columns={[
              {
                head: "Version",
                cell: describe,
              },
              {
                head: "Made",
                kind: "extra",
                cell: ({ created_by, created_at }) => (
                  <Titled title={created_by} note={<When at={created_at} />} />
                ),
              },
              { head: "NDCG@10", kind: "number", cell: ({ offline }) => scoreOf(offline) },
              {
                head: "Actions",
                kind: "actions",
                cell: (version) =>
                  Object.values(registry.served).includes(version.version) ? (
                    <Badge tone="good">Served</Badge>
                  ) : (
                    <Actions url={url} version={version} registry={registry} />
                  ),
              },
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}
