import { expect } from "vitest";
import { Config } from "../../../worker/platform/config/config.ts";
import { KILL_SWITCH } from "../../../worker/platform/config/kill-switch.ts";
import { RANKER } from "../../../worker/platform/config/rankers.ts";
import { TENANT, TenantSettings } from "../../../worker/platform/config/tenant.ts";
import { assignFeed } from "../../../worker/release/assignment/assign.ts";
import { CANARY } from "../../../worker/release/assignment/canary.ts";
import { EXPERIMENT, runningOn } from "../../../worker/release/assignment/experiment.ts";
import { analyse, spanOf } from "../../../worker/release/experiments/analysis.ts";
import { stopArm } from "../../../worker/release/experiments/job.ts";
import { FLAG, FlagSettings } from "../../../worker/release/flags/flag.ts";
import { resolveFlag } from "../../../worker/release/flags/resolve.ts";
import { controlInProcess } from "../../support/control.ts";

export const TENANTS = ["one", "two"];
export const RANKERS = ["x", "y", "z"];
export const VARIANTS = ["a", "b", "c", "d"];
const USERS = Array.from({ length: 300 }, (_, n) => ({ id: `user-${n}`, hash: null, bucket: n % 100 }));
const SERVICES = { settings: { personalizationEnabled: true }, recorder: { count() {} } };

export const keyOf = (tenantId, target) => `${Object.values(target).join(" ")} in ${tenantId}`;

/** Control, and one isolate's copy of its documents, which serves users through the product's own assignment. */
export class World {
  /** What has been rolled back from nobody having it, by `keyOf`. */
  withdrawn = new Map();
  /** For each run and tenant, whether anybody had the target when the rollout came. */
  hadTarget = new Map();
  #config = new Config();
  #served = new Map();
  #ids = 0;

  static async create() {
    const world = Object.assign(new World(), controlInProcess());
    const settings = TenantSettings.parse({ personalization_enabled: true });
    const flag = { enabled: true, variants: { a: 0, b: 1, c: 2, d: 3 }, off_variant: "a", split: { a: 1 } };
    for (const tenantId of TENANTS) {
      const key = { tenantId, id: tenantId, hash: "", label: null };
      const rollout_percentage = tenantId === "one" ? 0 : 60;
      world.run("tenant.create", {
        settings: { ...settings, rollout_percentage },
        secrets: { hashing: "h", signing: "s" },
        key,
      });
      world.run("flag.put", { tenant_id: tenantId, key: "f", settings: FlagSettings.parse(flag) });
      for (const name of RANKERS) world.putRanker(tenantId, name, 3);
    }
    return world;
  }

  newId() {
    return `run${++this.#ids}`;
  }

  /** The command's result, or undefined if it was refused, in which case nothing has changed. */
  run(name, input) {
    const outcome = this.control.run(name, input, { actor: "operator" });
    expect(outcome.problem?.status ?? 200, `${name}: ${outcome.bug}`).toBeLessThan(500);
    const changed = this.sync();
    if (outcome.problem) expect(changed).toBe(false);
    return outcome.problem ? undefined : (outcome.result ?? true);
  }

  sync() {
    const changes = this.control.pull({ ...this.#config.position, at_least: 0, report: null });
    this.#config.apply(changes);
    if (changes.documents.length > 0) this.#served.clear();
    return changes.documents.length > 0;
  }

  /** Does what a job of Control's would. */
  job(work) {
    const result = this.transact("service", work);
    this.sync();
    return result;
  }

  stopArm(tenantId, flag, arm) {
    const experiment = this.experiment(tenantId, flag);
    const results = analyse(experiment, spanOf(experiment, experiment.phases.length - 1), [], Date.now());
    this.job((store) => stopArm(store, experiment, { arm, metric: "sales", reason: "worse" }, results));
  }

  putRanker(tenantId, name, max_per_category) {
    return this.run("ranker.put", {
      tenantId,
      name,
      ranking: { max_per_category },
      remote: null,
      model: null,
      secrets: [],
    });
  }

  rollouts() {
    return this.run("rollout.list");
  }

  cohort(tenantId, name) {
    return this.#config.get(CANARY, tenantId, name)?.cohort_id;
  }

  flag(tenantId) {
    return this.#config.get(FLAG, tenantId, "f");
  }

  tenant(tenantId) {
    return this.#config.get(TENANT, tenantId);
  }

  experiment(tenantId, flag) {
    return runningOn(this.#config.all(EXPERIMENT, tenantId).values(), flag);
  }

  /** Whether nothing stands between a rollout's setting and its users. */
  isPlain(tenantId, target) {
    if (target.type === "flag") return this.flag(tenantId).enabled && !this.experiment(tenantId, "f");
    const { personalization_enabled, guard, rollout_percentage } = this.tenant(tenantId);
    const canaries = [...this.#config.all(CANARY, tenantId).values()].filter(
      (each) => each.target.type === "ranker",
    );
    const isOn = personalization_enabled && guard.state === "ok" && !this.#config.get(KILL_SWITCH)?.killed;
    if (!isOn || this.experiment(tenantId)) return false;
    return target.type === "personalization" || (rollout_percentage > 0 && canaries.length === 0);
  }

  /** What the two sides get, written down apart from the product's own digests. */
  treatment(tenantId, target) {
    const { variants, salt, split } = this.flag(tenantId);
    const total = Object.values(split).reduce((sum, weight) => sum + weight);
    const shares = VARIANTS.map((name) => ((split[name] ?? 0) / total).toFixed(5));
    if (target.type === "flag") return JSON.stringify([VARIANTS.map((name) => variants[name]), salt, shares]);
    const { ranker, ranking, rollout_percentage } = this.tenant(tenantId);
    const settingsOf = (name) => this.#config.get(RANKER, tenantId, name ?? "")?.ranking;
    const moved = target.type === "ranker" ? settingsOf(target.ranker) : rollout_percentage;
    return JSON.stringify([ranking, ranker, settingsOf(ranker), moved]);
  }

  /** The percentage of users who get the target; for a ranker, of those who are personalized. */
  async served(tenantId, target) {
    const key = `${tenantId} ${target.type}`;
    if (!this.#served.has(key)) this.#served.set(key, await this.#serve(tenantId, target));
    const answers = this.#served.get(key);
    const among = target.type === "ranker" ? answers.filter((each) => each.personalized) : answers;
    const getting = among.filter(({ variant, ranker, personalized }) =>
      target.type === "personalization"
        ? personalized
        : (variant ?? ranker) === (target.variant ?? target.ranker),
    );
    return (100 * getting.length) / Math.max(1, among.length);
  }

  async #serve(tenantId, target) {
    const call = { services: SERVICES, config: this.#config, fresh: true, tenant: this.tenant(tenantId) };
    if (target.type === "flag")
      return Promise.all(USERS.map((user) => resolveFlag(call, this.flag(tenantId), user, {})));
    // A ranker's share is among the personalized, so for it everybody is in the first bucket.
    const users = target.type === "ranker" ? USERS.map((user) => ({ ...user, bucket: 0 })) : USERS;
    const answers = await Promise.all(users.map((user) => assignFeed(call, user)));
    return answers.map(({ decision, ranker }) => ({ personalized: decision.enabled, ranker }));
  }
}
