import { describe, expect, it } from "vitest";
import { servedOf, stepBack } from "../../../worker/data/versions/history.ts";
import { markVersion } from "../../../worker/data/versions/versions.ts";
import { openIncidents } from "../../../worker/platform/alerts/incidents.ts";
import { EXPERIMENT, ExperimentSettings } from "../../../worker/release/assignment/experiment.ts";
import { followClock } from "../../../worker/release/experiments/job.ts";
import { stageTenantsOf } from "../../../worker/release/rollouts/evidence.ts";
import { PlanSettings, toPlan } from "../../../worker/release/rollouts/plan.ts";
import { rollBackPromotion } from "../../../worker/release/rollouts/transition.ts";
import { World } from "./interleaving-world.ts";

// Where rollouts, experiments and the registry meet. Jobs' writes stand in for the traffic that would cause them.

const T = "two";
const PERSONALIZATION = { type: "personalization" };
const ranker = (name) => ({ type: "ranker", ranker: name });
const variant = (name) => ({ type: "flag", flag: "f", variant: name });
const planOf = (target, percentages, more) =>
  toPlan(
    PlanSettings.parse({
      tenant_id: T,
      target,
      stages: percentages.map((percentage) => ({ percentage })),
      ...more,
    }),
  );

class Operator {
  static async create() {
    return Object.assign(new Operator(), { world: await World.create() });
  }

  start = (name, ...plan) =>
    this.world.run("rollout.apply", { name, plan: planOf(...plan), runId: this.world.newId() });
  act = (name, action) => this.world.run("rollout.act", { name, action });
  complete = (name, target) => this.start(name, target, [100]) && this.act(name, "advance");
  rollout = (name) => this.world.run("rollout.read", name).value;
  flag = (patch) => this.world.run("flag.patch", { tenant_id: T, key: "f", patch });
  tenant = (patch) => this.world.run("tenant.patch", { tenantId: T, patch });
  served = (target) => this.world.served(T, target);
  versions = () => this.world.job((store) => servedOf(store, T));
  alerts = () => this.world.job(openIncidents).map(({ summary }) => summary);
  experiment = (settings) =>
    this.world.run("experiment.put", {
      tenant_id: T,
      key: "e",
      runId: "e",
      settings: ExperimentSettings.parse({ metrics: ["sales"], ...settings }),
    });
}

const arms = { usual: {}, bad: { ranker: "x" }, other: { ranker: "y" } };

describe("a ranker's rollback", () => {
  it("serves the version that was served before, and not what its name has become", async () => {
    const op = await Operator.create();
    op.tenant({ ranker: "x" });
    const before = op.versions();
    op.complete("r", ranker("y"));
    op.world.putRanker(T, "x", 7);
    op.act("r", "roll_back");
    expect(op.versions()).toEqual(before);
  });

  it("does not return to a version that the watch rolled back", async () => {
    const op = await Operator.create();
    op.tenant({ ranker: "x" });
    const before = op.versions();
    op.complete("r", ranker("y"));
    op.world.putRanker(T, "x", 7);
    op.tenant({ ranker: "x" });
    op.world.job((store) => {
      markVersion(store, T, servedOf(store, T).ranker, {
        rolled_back: { at: "", cause: "timeout", reason: "" },
      });
      stepBack(store, T, "ranker", { action: "ranker.roll_back" });
    });
    op.act("r", "roll_back");
    expect(op.versions()).toEqual(before);
  });

  it("by the watch undoes a rollout only while that rollout's promotion is the one served", async () => {
    const op = await Operator.create();
    const undoes = () => op.world.job((store) => rollBackPromotion(store, T, "x", "it fails"));
    op.complete("old", ranker("x"));
    op.tenant({ ranker: "y" });
    op.tenant({ ranker: "x" });
    expect(undoes()).toBe(false);
    op.tenant({ ranker: "y" });
    op.complete("new", ranker("x"));
    expect([undoes(), op.world.tenant(T).ranker, op.rollout("old").status]).toEqual([true, "y", "completed"]);
  });

  it("stops an experiment's arm that serves it, and leaves the other arms running", async () => {
    const op = await Operator.create();
    op.experiment({ arms, control: "usual" });
    op.start("r", ranker("x"), [10, 100]);
    op.act("r", "roll_back");
    expect(await op.served(ranker("x"))).toBe(0);
    expect(await op.served(ranker("y"))).toBeGreaterThan(20);
  });
});

describe("a variant's rollback, when what came before has been removed", () => {
  async function withoutTheOldVariant(percentages) {
    const op = await Operator.create();
    op.start("r", variant("b"), percentages);
    if (percentages.length === 1) op.act("r", "advance");
    op.flag({ variants: { a: null }, off_variant: "b", split: { a: null } });
    return op;
  }

  it("is refused, and picks no variant that nobody was served", async () => {
    const op = await withoutTheOldVariant([100]);
    expect([op.act("r", "roll_back"), op.rollout("r").status]).toEqual([undefined, "completed"]);
  });

  it("ends a rollout that is under way, and warns that its variant is still served", async () => {
    const op = await withoutTheOldVariant([10, 100]);
    op.act("r", "roll_back");
    expect(op.alerts()).toEqual([expect.stringContaining("still served in two")]);
  });
});

describe("an arm that was stopped as harmful", () => {
  it("stays off through a new phase and a changed file, until the experiment is restarted", async () => {
    const op = await Operator.create();
    const file = { arms, control: "usual" };
    op.experiment(file);
    op.world.stopArm(T, undefined, "bad");
    op.world.putRanker(T, "y", 5);
    op.experiment(file);
    op.experiment({ ...file, arms: { ...arms, more: { ranker: "z" } } });
    expect(await op.served(ranker("x"))).toBe(0);
    op.world.run("experiment.restart", { tenant_id: T, key: "e" });
    op.experiment(file);
    expect(await op.served(ranker("x"))).toBeGreaterThan(20);
  });

  it.each([
    [ranker("x"), { arms, control: "usual" }],
    [PERSONALIZATION, { arms: { editorial: { editorial: true }, bad: {} }, control: "editorial" }],
  ])("rolls back a rollout of %j", async (target, settings) => {
    const op = await Operator.create();
    op.experiment(settings);
    op.start("r", target, [70, 100]);
    op.world.stopArm(T, undefined, "bad");
    expect([op.rollout("r").status, await op.served(target)]).toEqual(["rolled_back", 0]);
  });

  it("is not brought back by the rollback of another variant", async () => {
    const op = await Operator.create();
    op.flag({ split: { a: 1, b: 1 } });
    op.start("r", variant("c"), [10, 100]);
    op.experiment({ flag: "f", control: "a" });
    op.world.stopArm(T, "f", "b");
    op.act("r", "roll_back");
    expect(await op.served(variant("a"))).toBe(100);
  });

  it("is not given to everyone by the end date, when it is the tenant's own feed", async () => {
    const op = await Operator.create();
    op.experiment({ arms: { editorial: { editorial: true }, bad: {} }, control: "editorial" });
    op.world.stopArm(T, undefined, "bad");
    op.world.job((store) =>
      followClock(store, { ...store.get(EXPERIMENT, T, "e").value, ends_at: "2020-01-01T00:00:00Z" }),
    );
    expect(await op.served(PERSONALIZATION)).toBe(0);
    expect(op.alerts()).toContainEqual(expect.stringContaining("goes on until you stop it"));
  });
});

describe("evidence", () => {
  it.each([
    ["the flag", variant("b"), (op, on) => op.flag({ enabled: on })],
    [
      "the kill switch",
      ranker("x"),
      (op, on) => op.world.run("kill_switch.set", { killed: !on, except: [], reason: "a test" }),
    ],
  ])("and approval end when %s turns the target off and on between two checks", async (_, target, turn) => {
    const op = await Operator.create();
    op.start("r", target, [10, 100]);
    op.act("r", "approve");
    turn(op, false);
    turn(op, true);
    expect(op.rollout("r")).toMatchObject({ approved: false, restarts: 1 });
  });

  it.each([
    [
      "the ranking beneath it changed after the stop",
      {},
      (op) =>
        op.world.run("experiment.stop", { tenant_id: T, key: "e" }) &&
        op.tenant({ ranking: { exploration: 0.5 } }),
    ],
    ["a change of it is what stopped the bandit", { bandit: {} }, (op) => op.world.putRanker(T, "x", 7)],
  ])("does not roll out a winner when %s", async (_, settings, change) => {
    const op = await Operator.create();
    op.experiment({ arms, control: "usual", ...settings });
    change(op);
    const { version } = op.world.run("experiment.read", { tenant_id: T, key: "e" });
    const input = {
      tenant_id: T,
      key: "e",
      version,
      winner: "bad",
      name: "w",
      runId: "w",
      plan: planOf(ranker("x"), [100]),
    };
    expect(op.world.control.run("rollout.winner", input, { actor: "op" }).problem?.message).toContain(
      "has been edited",
    );
  });

  it("of a fleet's stage comes from tenants at one percentage, or it would compare tenants", async () => {
    const op = await Operator.create();
    const stages = [{ percentage: 10, tenants: { percentage: 100 } }];
    op.start("r", PERSONALIZATION, [], { tenant_id: null, stages });
    expect(op.rollout("r").tenants.map(({ percentage }) => percentage)).toEqual([10, 60]);
    const rollout = op.rollout("r");
    expect(op.world.job((store) => stageTenantsOf(store, rollout))).toEqual({
      tenantIds: ["one"],
      percentage: 10,
    });
  });
});
