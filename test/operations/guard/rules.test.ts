import { describe, expect, it } from "vitest";
import { healthyHours, sustainedBreach } from "../../../scripts/bench/guard/traffic.ts";
import { UNKNOWN_HEALTH } from "../../../worker/operations/guard/health.ts";
import { Policy } from "../../../worker/operations/guard/policy.ts";
import { RuleEvaluator } from "../../../worker/operations/guard/rule-evaluator.ts";
import { actedOn, first, HEALTHY, play, probe, SLOW } from "./play.ts";

const ONSET = 403;

const CASES = [
  ["latency_info", 0, { bad: { ms: 155 } }, { bad: { ms: 146 } }],
  ["latency_warning", 60, { bad: { ms: 185 } }, { bad: { ms: 176 } }],
  ["latency_critical", 120, { bad: { ms: 205 } }, { bad: { ms: 196 } }],
  ["latency_mitigate", 180, { share: 0.02, bad: { ms: 511 } }, { share: 0.02, bad: { ms: 490 } }],
  ["latency_kill", 180, { bad: { ms: 230 } }, { bad: { ms: 220 } }],
  ["latency_kill", 180, { share: 0.02, bad: { ms: 562 } }, { share: 0.01, bad: { ms: 5_000 } }],
  ["errors_warning", 120, { share: 0.02, bad: { status: 500 } }, { share: 0.01, bad: { status: 500 } }],
  ["errors_critical", 120, { share: 0.08, bad: { status: 503 } }, { bad: { status: 429 } }],
  [
    "errors_kill",
    180,
    { share: 0.02, bad: { status: 500 } },
    { bad: { status: 500, route: "PUT /v1/videos", viewer_facing: false } },
  ],
  [
    "degraded_critical",
    60,
    { share: 0.3, bad: { degraded: "redis" } },
    { share: 0.2, bad: { degraded: "redis" } },
  ],
  [
    "degraded_kill",
    180,
    { share: 0.3, bad: { degraded: "redis" } },
    { share: 0.2, bad: { degraded: "redis" } },
  ],
  [
    "cache_hit_rate",
    600,
    { share: 0.3, bad: { cache_hit: false } },
    { share: 0.2, bad: { cache_hit: false } },
  ],
  ["capacity", 60, { rate: 3_600 }, { rate: 3_500 }],
  ["traffic_spike", 0, { rate: 45 }, { rate: 39 }],
  ["redis", 60, probe("redis", { up: false }), probe("redis", { memory_percent: null })],
  ["redis", 60, probe("redis", { memory_percent: 91 }), probe("redis", { memory_percent: 90 })],
  ["postgres", 60, probe("postgres", { up: false }), probe("postgres", { up: null })],
  [
    "replication_lag",
    60,
    probe("postgres", { replicas: 1, replication_lag_seconds: 61 }),
    probe("postgres", { replicas: 1, replication_lag_seconds: 60 }),
  ],
  [
    "db_connections",
    60,
    probe("postgres", { connections_percent: 81 }),
    probe("postgres", { connections_percent: 80 }),
  ],
  ["queue_lag", 0, probe("queue", { oldest_seconds: 601 }), probe("queue", { oldest_seconds: 599 })],
  ["queue_lag", 0, probe("queue", { dead_letters: 1 }), probe("queue", { dead_letters: null })],
  ["pipeline_stopped", 600, { processed: 0 }, { processed: 0, rate: 0 }],
];

describe.each(CASES)("with the default policy, %s (%i s)", (rule, forSeconds, breach, near) => {
  const run = (state, lasting) =>
    first(
      play(ONSET + forSeconds + 30, (second) => (second >= ONSET && second < ONSET + lasting ? state : {})),
      rule,
    );

  it("fires within one window of its time", () => {
    const late = run(breach, Number.POSITIVE_INFINITY).at - ONSET - forSeconds;
    expect(late).toBeGreaterThanOrEqual(0);
    // A breach too mild to tip the window that it starts in is seen from the next.
    expect(late).toBeLessThanOrEqual(
      ["capacity", "traffic_spike", "pipeline_stopped"].includes(rule) ? 17 : 10,
    );
  });

  it("does not fire just inside its limit", () => {
    expect(run(near, Number.POSITIVE_INFINITY)).toBeUndefined();
  });

  if (forSeconds > 0)
    it("does not fire for a shorter spike", () => expect(run(breach, forSeconds - 10)).toBeUndefined());
});

describe("windows", () => {
  it("hold when there are too few samples, and leave those to the rule for small tenants", () => {
    const awful = {
      rate: 0.1,
      processed: 0,
      bad: { ms: 9_000, status: 500, degraded: "redis", cache_hit: false },
    };
    const policy = Policy.parse({ rules: { small_tenant_kill: { enabled: false } } });
    expect(play(980, () => awful, { policy })).toEqual([]);
    expect(new Set(play(980, () => awful).map(({ rule }) => rule))).toEqual(new Set(["small_tenant_kill"]));
  });

  it("stretch for a small tenant, and catch its breach within one of them", () => {
    expect(
      first(
        play(600, () => ({ ...SLOW, rate: 0.5 })),
        "latency_kill",
      ).at,
    ).toBe(200);
  });

  it("do not take a spike inside a stretched window for a long breach", () => {
    const findings = play(2_000, (second) => ({ rate: 0.2, ...(second >= 440 && second < 560 ? SLOW : {}) }));
    expect(first(findings, "latency_info")).toBeDefined();
    expect(actedOn(findings)).toEqual([]);
  });

  it("do not add up two spikes in neighbouring stretched windows", () => {
    const spiking = (second) => (second >= 300 && second < 420) || (second >= 700 && second < 820);
    expect(actedOn(play(2_000, (second) => ({ rate: 0.2, ...(spiking(second) ? SLOW : {}) })))).toEqual([]);
  });

  it("do not let stray slow requests on either side lengthen a spike", () => {
    const share = (second) => (second >= 30 && second < 160 ? 1 : 0.015);
    expect(actedOn(play(200, (second) => ({ ...SLOW, share: share(second) })))).toEqual([]);
  });

  it("do not take two slow requests in forty for the start of a later spike", () => {
    const share = (second) => (second >= 50 ? 1 : 0.05);
    expect(
      first(
        play(300, (second) => ({ ...SLOW, rate: 4, share: share(second) })),
        "latency_kill",
      ).at,
    ).toBeGreaterThan(210);
  });

  it("do not take a run of ticks with one slow request in seventy for the start of a later spike", () => {
    const share = (second) => (second >= 120 && second < 200 ? 1 : 1 / 70);
    expect(actedOn(play(200, (second) => ({ ...SLOW, rate: 7, share: share(second) })))).toEqual([]);
  });

  it("catch a small tenant's mild breach once enough of them have shown it", () => {
    expect(
      first(
        play(4_000, () => ({ rate: 0.5, share: 0.03, bad: { status: 500 } })),
        "errors_kill",
      ).at,
    ).toBe(3_800);
  });

  it("forgive one good window in five, and no more", () => {
    const goodEvery = (n) => play(900, (second) => (Math.floor(second / 10) % n === n - 1 ? {} : SLOW));
    expect(first(goodEvery(5), "latency_kill").at).toBe(190);
    expect(first(goodEvery(3), "latency_kill")).toBeUndefined();
  });

  it("may be shorter than the gap between reports", () => {
    const policy = Policy.parse({
      window_seconds: 1,
      min_samples: 5,
      rules: { latency_kill: { for_seconds: 6 } },
    });
    expect(
      first(
        play(20, (second) => ({ ...SLOW, rate: second % 2 ? 0 : 20 }), { policy }),
        "latency_kill",
      ).at,
    ).toBe(7);
  });

  it("do not let editorial requests hide a slow 1% rollout", () => {
    const evaluator = new RuleEvaluator(0);
    const fast = { cohort: "editorial", ms: 3 };
    const findings = play(
      210,
      (second) => (second % 10 ? { rate: 1_200, bad: fast } : { ...SLOW, rate: 100 }),
      { evaluator },
    );
    expect(first(findings, "latency_kill").at).toBe(190);
  });
});

describe("a breach", () => {
  const fleet = (tenants) => play(200, () => ({ tenants }));

  it("of one tenant is that tenant's alone, however large it is", () => {
    const findings = fleet({ giant: { ...SLOW, rate: 1_000 }, small: {} });
    expect(new Set(findings.map(({ tenant_id }) => tenant_id))).toEqual(new Set(["giant"]));
    expect(actedOn(fleet({ only: SLOW }))).toEqual(["only"]);
  });

  it("of a few tenants pages for the fleet, and acts on those few", () => {
    const findings = fleet({ a: SLOW, b: SLOW, c: {}, d: {} });
    expect(first(findings, "latency_critical")).toMatchObject({ tenant_id: null, tenants: ["a", "b"] });
    expect(actedOn(findings)).toEqual(["a", "b"]);
  });

  it("of most tenants is the fleet's, even if each is too small to judge", () => {
    const tenants = Object.fromEntries(
      Array.from({ length: 60 }, (_, i) => [`t${i}`, { ...SLOW, rate: 0.2 }]),
    );
    expect(actedOn(fleet(tenants))).toEqual([null]);
  });

  it("ends on good windows, and not on a probe that cannot answer", () => {
    const after = (health) => {
      const evaluator = new RuleEvaluator(0, [{ rule: "redis", tenant_id: null, route: null }]);
      play(3_000, () => ({ health }), { evaluator });
      return evaluator.firing("redis", null);
    };
    expect([after(UNKNOWN_HEALTH), after(HEALTHY)]).toEqual([true, false]);
  });

  it("of dead letters is not ended by a short queue while they cannot be counted", () => {
    const evaluator = new RuleEvaluator(0);
    play(300, (second) => probe("queue", { dead_letters: second < 20 ? 1 : null }), { evaluator });
    expect(evaluator.firing("queue_lag", null)).toBe(true);
  });

  it("of the pipeline needs ten whole minutes without an event, and a tenant that sends some", () => {
    expect(play(3_000, (second) => ({ processed: second % 500 ? 0 : 1 }))).toEqual([]);
    const stalled = (accepted) =>
      play(700, () => ({ processed: 0, accepted })).map(({ tenant_id }) => tenant_id);
    expect([new Set(stalled(0)), new Set(stalled(1))]).toEqual([new Set([null]), new Set([null, "a"])]);
  });

  it("of a rule that is turned off does nothing", () => {
    const policy = Policy.parse({ rules: { latency_kill: { enabled: false } } });
    const findings = play(200, () => SLOW, { policy });
    expect([first(findings, "latency_kill"), first(findings, "latency_mitigate").at]).toEqual([
      undefined,
      190,
    ]);
  });
});

describe("editorial feeds", () => {
  const slow = { bad: { cohort: "editorial", ms: 700 } };

  it("that are slow warn and page, and nothing is halved or killed", () => {
    const findings = play(900, () => ({ tenants: { a: slow, b: slow } }));
    expect([first(findings, "latency_warning").at, actedOn(findings)]).toEqual([70, []]);
    expect(first(findings, "latency_critical")).toMatchObject({
      at: 130,
      tenant_id: null,
      summary: expect.stringMatching(/^p95 is .* on editorial feeds$/),
      figures: { cohort: "editorial" },
    });
  });

  it("keep their clocks when the kill switch is set", () => {
    const evaluator = new RuleEvaluator(0);
    const script = (second) => {
      if (second === 100) evaluator.restart(null);
      return slow;
    };
    expect(first(play(200, script, { evaluator }), "latency_critical").at).toBe(130);
  });
});

describe("in generated traffic", () => {
  it("three healthy hours with spikes bring no action", () => {
    expect(healthyHours(3, 7).actions).toEqual([]);
  });

  it("ten sustained breaches are each caught, none early and none on the wrong tenant", () => {
    for (let seed = 0; seed < 10; seed++) {
      const { seconds, misplaced } = sustainedBreach(seed);
      expect(seconds).toBeGreaterThan(150);
      expect(misplaced).toBe(0);
    }
  });
});
