import type { VNode } from "preact";
import type {
  Experiment,
  ExperimentSettings,
  FeedArm,
} from "../../../../../release/assignment/experiment.ts";
import type { Metric } from "../../../../../release/assignment/metric.ts";
import type { Flag } from "../../../../../release/flags/flag.ts";
import { Amount, Moment, Name, Rows, Select, Switch, Text } from "../../components/fields.tsx";
import { type Sending, tenantUrl, write } from "../../lib/api.ts";
import type { Form } from "../../lib/form.ts";
import { words } from "../../lib/format.ts";
import { useResource } from "../../lib/hooks.ts";
import type { TenantProps } from "../../lib/types.ts";
import { byName } from "../flags/draft.ts";

export const ROUTE = "/admin/v1/tenants/:tenant_id/experiments/:key";

type MetricRow = Pick<Metric, "name"> & Partial<Metric>;

export interface Draft
  extends Pick<
    ExperimentSettings,
    | "description"
    | "control"
    | "flag"
    | "bandit"
    | "holdout_percentage"
    | "min_users"
    | "ends_at"
    | "cap_percentile"
    | "stop_harmful_arms"
  > {
  key: string;
  arms: (FeedArm & { name: string })[];
  metrics: MetricRow[];
  min_days: number;
}

const DAY_SECONDS = 86_400;
const BUILT_IN = ["click_through", "completion", "watch_time", "session_length"];

export const BLANK: Draft = {
  key: "",
  description: "",
  arms: [
    { name: "editorial", editorial: true, ranker: null, weight: 1 },
    { name: "personalized", editorial: false, ranker: null, weight: 1 },
  ],
  control: "editorial",
  metrics: [{ name: "click_through" }],
  holdout_percentage: 0,
  min_users: 100,
  min_days: 7,
  ends_at: null,
  cap_percentile: 97,
  stop_harmful_arms: true,
};

export function draftOf(experiment: Experiment): Draft {
  const {
    tenant_id,
    run_id,
    history_until,
    phases,
    stopped_at,
    stop_reason,
    stopped_arms,
    arms,
    min_seconds,
    ...settings
  } = experiment;
  return {
    ...settings,
    arms: Object.entries(arms ?? {}).map(([name, arm]) => ({ name, ...arm })),
    min_days: min_seconds / DAY_SECONDS,
  };
}

export async function put(
  tenantId: string,
  { key, arms, min_days, ...draft }: Draft,
  sending: Sending,
): Promise<unknown> {
  const feeds = draft.flag ? undefined : byName(arms, ({ name: _, ...arm }) => arm);
  const body = { ...draft, arms: feeds, min_seconds: Math.round(min_days * DAY_SECONDS) };
  return write("PUT", tenantUrl(tenantId, `/experiments/${key}`), { ...sending, body });
}

/** No ranker can have these names. */
const [EDITORIAL, SERVED] = ["(editorial)", "(personalized)"];
const FEED_NAMES = new Map([
  [EDITORIAL, "The editorial feed"],
  [SERVED, "The personalized feed"],
]);

function Arms({ tenantId, form }: TenantProps & { form: Form<Draft> }): VNode {
  const rankers =
    useResource<{ rankers: { name: string }[] }>(tenantUrl(tenantId, "/rankers")).data?.rankers ?? [];
  return (
    <Rows
      legend="Arms: name, feed and weight"
      noun="arm"
      blank={{ name: "", editorial: false, ranker: null, weight: 1 }}
      {...form.bind("arms")}
    >
      {({ value, set, bind }) => (
        <>
          <Name bare label="Arm" {...bind("name")} />
          <Select
            bare
            label="Feed"
            options={[...FEED_NAMES.keys(), ...rankers.map(({ name }) => name)]}
            nameOf={(feed) => FEED_NAMES.get(feed) ?? `Ranker ${feed}`}
            value={value.editorial ? EDITORIAL : (value.ranker ?? SERVED)}
            onValue={(feed) =>
              set({ editorial: feed === EDITORIAL, ranker: FEED_NAMES.has(feed) ? null : feed })
            }
          />
          <Amount bare label="Weight" {...bind("weight")} />
        </>
      )}
    </Rows>
  );
}

function MetricFields({ form: { value, set, bind } }: { form: Form<MetricRow> }): VNode {
  const builtIn = BUILT_IN.includes(value.name);
  return (
    <>
      <Select
        bare
        label="Metric"
        options={[...BUILT_IN, ""]}
        nameOf={(name) => words(name) || "The tenant's own"}
        value={builtIn ? value.name : ""}
        onValue={(name) => set({ name, direction: undefined, aggregate: undefined })}
      />
      {!builtIn && (
        <>
          <Name bare label="Its name" placeholder="Its name" {...bind("name")} />
          <Select
            bare
            label="Good direction"
            options={["", "higher", "lower"] as const}
            nameOf={(direction) => (direction ? `${words(direction)} is better` : "As its name suggests")}
            value={value.direction ?? ""}
            onValue={(direction) => set({ direction: direction || undefined })}
          />
        </>
      )}
    </>
  );
}

/** Once an experiment is `known`, what decides who gets what is fixed. */
export function ExperimentFields({
  tenantId,
  form,
  known,
}: TenantProps & { form: Form<Draft>; known?: boolean }): VNode {
  const { value, set, bind } = form;
  const flags = useResource<{ flags: Flag[] }>(tenantUrl(tenantId, "/flags")).data?.flags ?? [];
  const flagOf = (key: string | undefined): Flag | undefined => flags.find((flag) => flag.key === key);
  const arms = value.flag
    ? Object.keys(flagOf(value.flag)?.variants ?? {})
    : value.arms.map(({ name }) => name);
  return (
    <>
      <div class="fields">
        {!known && <Name label="Key" {...bind("key")} />}
        <Text label="Description" {...bind("description")} />
      </div>
      <fieldset class="fields" disabled={known}>
        <Select
          label="Compare"
          options={["", ...flags.map(({ key }) => key)]}
          nameOf={(key) => (key ? `The variants of ${key}` : "Kinds of feed")}
          value={value.flag ?? ""}
          onValue={(key) =>
            set({ flag: key || undefined, control: flagOf(key)?.off_variant ?? value.arms[0]?.name })
          }
        />
        <Select label="Control" options={arms} {...bind("control")} />
        <Amount label="Holdout, percent" max={50} {...bind("holdout_percentage")} />
      </fieldset>
      {!value.flag && <Arms tenantId={tenantId} form={form} />}
      <Rows
        legend="Metrics: the first is the primary one, and the others are guardrails"
        noun="metric"
        blank={{ name: "watch_time" }}
        {...bind("metrics")}
      >
        {(metric) => <MetricFields form={metric} />}
      </Rows>
      <div class="fields">
        <Amount label="Minimum users in each arm" {...bind("min_users")} />
        <Amount label="Minimum days" hint="No verdict is given before both." {...bind("min_days")} />
        <Moment
          label="Ends"
          hint="It then stops by itself."
          value={value.ends_at ?? undefined}
          onValue={(at) => set({ ends_at: at ?? null })}
        />
        <Amount
          label="Cap each user at percentile"
          hint="100 turns the cap off."
          max={100}
          {...bind("cap_percentile")}
        />
      </div>
      <Switch label="Stop an arm that is proven harmful" {...bind("stop_harmful_arms")} />
      <Switch
        label="Move traffic to the best arm as it goes (a bandit)"
        disabled={known}
        value={value.bandit !== undefined}
        onValue={(on) => set({ bandit: on ? { floor_percentage: 5, update_seconds: 3_600 } : undefined })}
      />
    </>
  );
}
