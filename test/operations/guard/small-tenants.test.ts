import { describe, expect, it } from "vitest";
import { plainBreach } from "../../../scripts/bench/guard/traffic.ts";
import { KINDS } from "../../../scripts/bench/guard/world.ts";
import { Policy } from "../../../worker/operations/guard/policy.ts";
import { actedOn, first, play, SLOW } from "./play.ts";

const RULE = "small_tenant_kill";
const FAILING = { bad: { status: 500 } };
const FALLING_BACK = { bad: { degraded: "signal_timeout" } };
const killOf = (trouble, policy = {}) =>
  first(
    play(1_500, () => ({ rate: 0.1, share: 0.5, ...trouble }), { policy: Policy.parse(policy) }),
    RULE,
  );

describe("the rule for small tenants", () => {
  it.each([
    ["latency_kill", SLOW, /^\d+ of \d+ feeds in \d+ s took over 225 ms$/],
    ["errors_kill", FAILING, /failed on GET \/v1\/feed$/],
    ["degraded_kill", FALLING_BACK, /fell back$/],
  ])("follows %s: it kills at a feed in ten seconds, unless that rule is off", (rule, trouble, summary) => {
    expect(killOf(trouble)).toMatchObject({
      at: 330,
      summary: expect.stringMatching(summary),
      figures: { limit_of: rule },
    });
    expect(killOf(trouble, { rules: { [rule]: { enabled: false } } })).toBeUndefined();
  });

  it("spares what a loosened policy allows, and waits longer where that does", () => {
    expect(killOf(SLOW, { rules: { latency_kill: { p95_ms: 800, p99_ms: 900 } } })).toBeUndefined();
    expect(killOf(FAILING, { rules: { errors_kill: { percent: 50 } } })).toBeUndefined();
    expect(killOf(FALLING_BACK, { rules: { degraded_kill: { percent: 60 } } })).toBeUndefined();
    expect(killOf(FAILING, { min_samples: 1_000 })).toBeUndefined();
    expect(killOf(FAILING, { rules: { errors_kill: { for_seconds: 540 } } }).at).toBe(920);
  });

  it("spares a tenant that is steadily at a limit, or whose breach is mild", () => {
    expect(killOf({ ...FALLING_BACK, rate: 0.5, share: 0.2 })).toBeUndefined();
    expect(killOf({ ...FAILING, rate: 0.5, share: 0.1 })).toBeUndefined();
  });

  it.each([0.1, 0.3, 1])("does not act on two-minute outages, five minutes apart, at %d feeds/s", (rate) => {
    expect(actedOn(play(3_000, (second) => ({ rate, ...(second % 420 < 120 && FAILING) })))).toEqual([]);
  });

  it("leaves large tenants, quiet routes and editorial feeds to the other rules", () => {
    expect(killOf({ ...FAILING, rate: 4 })).toBeUndefined();
    expect(
      killOf({ share: 1, bad: { status: 503, route: "POST /v1/events", cohort: null } }),
    ).toBeUndefined();
    expect(killOf({ share: 1, bad: { ms: 700, cohort: "editorial" } })).toBeUndefined();
  });

  it.each(KINDS)("in generated traffic of 0.1 feeds/s, acts on a plain breach of kind %s in time", (kind) => {
    const times = Array.from({ length: 40 }, (_, seed) => plainBreach(0.1, kind, seed));
    expect(times.filter((seconds) => seconds > 180 && seconds <= 600).length).toBeGreaterThanOrEqual(38);
  });
});
