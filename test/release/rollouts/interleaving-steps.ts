import fc from "fast-check";
import { act } from "../../../worker/operations/guard/actions.ts";
import { DEFAULT_POLICY } from "../../../worker/operations/guard/policy.ts";
import { ExperimentSettings } from "../../../worker/release/assignment/experiment.ts";
import { PlanSettings, toPlan } from "../../../worker/release/rollouts/plan.ts";
import { keyOf, RANKERS, TENANTS, VARIANTS } from "./interleaving-world.ts";

const oneOf = (values) => fc.constantFrom(...values);
const tenant = oneOf(["two", "two", "two", "one"]);
const name = oneOf(["r1", "r2", "r3", "r4"]);
const variantOf = (variant) => ({ type: "flag", flag: "f", variant });
const rankerOf = (ranker) => ({ type: "ranker", ranker });
const PERSONALIZATION = { type: "personalization" };
const target = oneOf([
  ...VARIANTS.slice(1).map(variantOf),
  ...RANKERS.slice(1).map(rankerOf),
  PERSONALIZATION,
]);
const stages = oneOf([[10, 50, 100], [80, 100], [100], [30, 70]]);

/** A failing run prints its steps. */
const step = (label, parts, run) =>
  fc.tuple(...parts).map((values) => ({
    run: (world, rollouts) => run(world, ...values, rollouts),
    [fc.toStringMethod]: () => `\n${label} ${JSON.stringify(values)}`,
  }));

/** An operator who names a target wants it, whatever was rolled back before. */
const askFor = (world, tenantId, ...targets) => {
  for (const each of targets) world.withdrawn.delete(keyOf(tenantId, each));
};

const isSet = (world, tenantId, { type, variant, ranker }) =>
  ({
    flag: world.flag(tenantId).split[variant] > 0,
    ranker: world.tenant(tenantId).ranker === ranker,
    personalization: world.tenant(tenantId).rollout_percentage > 0,
  })[type];

/** Runs a command that may take a rollout into tenants, or raise it there. */
function raising(world, wanted, work) {
  const had = new Map(TENANTS.map((id) => [id, isSet(world, id, wanted)]));
  const rollout = work()?.value;
  for (const { tenant_id } of rollout?.status === "paused" ? [] : (rollout?.tenants ?? [])) {
    const key = `${rollout.run_id} ${tenant_id}`;
    if (!world.hadTarget.has(key)) world.hadTarget.set(key, had.get(tenant_id));
    askFor(world, tenant_id, wanted);
  }
}

const start = step(
  "start",
  [name, oneOf(["two", "two", "one", null]), target, stages],
  (world, name, tenant_id, target, percentages) => {
    const planned = percentages.map((percentage, index) => ({
      percentage,
      ...(tenant_id === null && index === 0 && { tenants: { ids: ["two"] } }),
    }));
    const plan = PlanSettings.safeParse({
      tenant_id,
      target,
      stages: planned,
      gates: { approval: true },
    }).data;
    if (plan)
      raising(world, target, () =>
        world.run("rollout.apply", { name, plan: toPlan(plan), restart: true, runId: world.newId() }),
      );
  },
);

/** Mostly on a rollout that the action applies to, so that runs get far. */
const onRollout = (action, statuses, run) =>
  step(action, [fc.nat(11)], (world, place, rollouts) => {
    const fitting = place === 11 ? rollouts : rollouts.filter(({ status }) => statuses.includes(status));
    const rollout = fitting[place % fitting.length];
    if (rollout)
      run(world, rollout, () => world.run("rollout.act", { name: rollout.name, action }), rollouts);
  });

const raises = (world, { plan }, send) => raising(world, plan.target, send);
const sends = (_world, _rollout, send) => send();

const rollBack = onRollout(
  "roll_back",
  ["running", "paused", "completed"],
  (world, { run_id, plan: { target }, tenants }, send, rollouts) => {
    send();
    for (const { tenant_id } of tenants) {
      // Another rollout's canary of the same ranker is that rollout's to end.
      const isRival = (other) =>
        other.run_id !== run_id &&
        other.status !== "completed" &&
        other.plan.target.ranker === target.ranker &&
        other.tenants.some((each) => each.tenant_id === tenant_id);
      if (
        world.hadTarget.get(`${run_id} ${tenant_id}`) ||
        (target.type === "ranker" && rollouts.some(isRival))
      )
        continue;
      world.withdrawn.set(keyOf(tenant_id, target), { tenantId: tenant_id, target });
    }
  },
);

const patchFlag = (world, tenant_id, patch) => world.run("flag.patch", { tenant_id, key: "f", patch });
const patchTenant = (world, tenantId, patch) => world.run("tenant.patch", { tenantId, patch });

const EDITS = [
  step("split", [tenant, fc.subarray(VARIANTS, { minLength: 1, maxLength: 2 })], (world, id, live) => {
    const split = Object.fromEntries(VARIANTS.map((each) => [each, live.includes(each) ? 1 : null]));
    if (patchFlag(world, id, { split })) askFor(world, id, ...live.map(variantOf));
  }),
  step("value", [tenant, oneOf(VARIANTS), fc.nat(9)], (world, id, variant, value) =>
    patchFlag(world, id, { variants: { [variant]: value } }),
  ),
  step("remove variant", [tenant, oneOf(VARIANTS.slice(1))], (world, id, variant) =>
    patchFlag(world, id, { variants: { [variant]: null }, split: { [variant]: null } }),
  ),
  step(
    "flag",
    [tenant, oneOf([{ enabled: false }, { enabled: true }, { enabled: true }, { salt: "again" }])],
    patchFlag,
  ),
  step("percentage", [tenant, oneOf([0, 20, 100])], (world, id, rollout_percentage) => {
    patchTenant(world, id, { rollout_percentage });
    if (rollout_percentage > 0) askFor(world, id, PERSONALIZATION);
  }),
  step("serve ranker", [tenant, oneOf([null, ...RANKERS])], (world, id, ranker) => {
    if (patchTenant(world, id, { ranker })) askFor(world, id, rankerOf(ranker));
  }),
  step(
    "tenant",
    [
      tenant,
      oneOf([
        { personalization_enabled: false },
        { personalization_enabled: true },
        { personalization_enabled: true },
        { ranking: { exploration: 0.2 } },
        { ranking: null },
      ]),
    ],
    patchTenant,
  ),
  step("put ranker", [tenant, oneOf(RANKERS), fc.nat(4)], (world, ...ranker) => world.putRanker(...ranker)),
  step("delete ranker", [tenant, oneOf(RANKERS)], (world, tenantId, name) =>
    world.run("ranker.delete", { tenantId, name }),
  ),
  step("earlier ranker", [tenant], (world, tenantId) => {
    const from = world.run("version.list", tenantId).served.ranker;
    world.run("version.roll_back", { tenantId, part: "ranker", from });
  }),
  step("delete rollout", [name], (world, name) => world.run("rollout.delete", name)),
];

const ARMS = [{ editorial: true }, ...RANKERS.map((ranker) => ({ ranker }))];
const EXPERIMENTS = [
  step(
    "experiment",
    [tenant, oneOf([...ARMS, ...VARIANTS]), oneOf([0, 20]), fc.boolean()],
    (world, tenant_id, other, holdout_percentage, isBandit) => {
      const onFlag = typeof other === "string";
      const arms = onFlag ? { flag: "f", control: other } : { arms: { usual: {}, other }, control: "usual" };
      const settings = ExperimentSettings.parse({
        ...arms,
        holdout_percentage,
        metrics: ["rating"],
        ...(isBandit && { bandit: {} }),
      });
      const runId = world.newId();
      if (world.run("experiment.put", { tenant_id, key: runId, settings, runId }))
        askFor(world, tenant_id, onFlag ? variantOf(other) : rankerOf(other.ranker));
    },
  ),
  step("harmful arm", [tenant, oneOf(["f", undefined])], (world, id, flag) => {
    const { control, phases } = world.experiment(id, flag) ?? {};
    const [arm] =
      Object.entries(phases?.at(-1).weights ?? {}).find(([name, weight]) => name !== control && weight > 0) ??
      [];
    if (!arm) return;
    world.stopArm(id, flag, arm);
    // A ranker may be the tenant's own as well, and the off variant is what a flag falls back on.
    if (flag && arm !== "a")
      world.withdrawn.set(keyOf(id, variantOf(arm)), { tenantId: id, target: variantOf(arm) });
    if (flag) askFor(world, id, variantOf(control));
  }),
  step("stop experiment", [tenant, oneOf(["f", undefined])], (world, id, flag) => {
    const running = world.experiment(id, flag);
    if (running) world.run("experiment.stop", running);
  }),
];

const SWITCHES = [
  step(
    "kill switch",
    [oneOf([true, false, false]), fc.subarray(TENANTS, { maxLength: 1 })],
    (world, killed, except) => world.run("kill_switch.set", { killed, except, reason: "a test" }),
  ),
  step("guard", [tenant, oneOf(["latency_mitigate", "errors_kill"])], (world, tenant_id, rule) => {
    const finding = { rule, tenant_id, route: null, tenants: [tenant_id], summary: "a test", figures: {} };
    world.job((store) => act(store, finding, DEFAULT_POLICY));
  }),
  step("reset guard", [tenant], (world, tenantId) => world.run("guard.reset", { tenantId })),
];

export const STEP = fc.noBias(
  fc.oneof(
    { weight: 5, arbitrary: start },
    { weight: 7, arbitrary: onRollout("advance", ["running"], raises) },
    { weight: 2, arbitrary: onRollout("resume", ["paused"], raises) },
    { weight: 1, arbitrary: onRollout("pause", ["running"], sends) },
    { weight: 2, arbitrary: onRollout("approve", ["running", "paused"], sends) },
    { weight: 3, arbitrary: rollBack },
    { weight: 6, arbitrary: fc.oneof(...EDITS) },
    { weight: 2, arbitrary: fc.oneof(...EXPERIMENTS) },
    { weight: 2, arbitrary: fc.oneof(...SWITCHES) },
  ),
);
