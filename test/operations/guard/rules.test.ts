import { describe, expect, it } from "vitest";
import { engagementKilled, healthyHours, sustainedBreach } from "../../../scripts/bench/guard-world.ts";
import { acts } from "../../../worker/operations/guard/consequences.ts";
import { engagementDrop } from "../../../worker/operations/guard/engagement.ts";
import { UNKNOWN_HEALTH } from "../../../worker/operations/guard/health.ts";
import { DEFAULT_POLICY, Policy } from "../../../worker/operations/guard/policy.ts";
import { RuleEvaluator } from "../../../worker/operations/guard/rule-evaluator.ts";
import { Recorder } from "../../../worker/platform/telemetry/recorder.ts";

const HEALTHY = {
  redis: { up: true, latency_ms: 1, memory_percent: 10 },
  postgres: { up: true, latency_ms: 1, connections_percent: 10, replicas: 0, replication_lag_seconds: null },
  queue: { backlog: 0, oldest_seconds: 0, dead_letters: 0 },
};
const probe = (store, changes) => ({ health: { ...HEALTHY, [store]: { ...HEALTHY[store], ...changes } } });

/** `script(second)` says what happens in each second: `rate` requests a tenant, of which `share` are `bad`. */
function play(seconds, script, { policy = DEFAULT_POLICY, evaluator = new RuleEvaluator(0) } = {}) {
  const recorder = new Recorder();
  const findings = [];
  const sent = new Map();
  for (let second = 0; second < seconds; second++) {
    const { health = HEALTHY, processed = 1, accepted = 1, tenants, ...only } = script(second) ?? {};
    for (const [tenant_id, { rate = 20, share = 1, bad = {} }] of Object.entries(tenants ?? { a: only })) {
      const before = sent.get(tenant_id) ?? 0;
      sent.set(tenant_id, before + rate);
      for (let n = Math.ceil(before); n < before + rate; n++) {
        const usual = { route: "GET /v1/feed", viewer_facing: true, status: 200, ms: 30, degraded: null };
        const odd = Math.floor((n + 1) * share) > Math.floor(n * share) ? bad : {};
        recorder.record({ at: 0, tenant_id, cohort: "personalized", cache_hit: true, ...usual, ...odd });
      }
      recorder.count(tenant_id, "events_accepted", accepted);
      recorder.count(tenant_id, "events_processed", processed);
    }
    const report = recorder.report();
    evaluator.add(report);
    recorder.acknowledge(report);
    const at = second + 1;
    if (at % policy.window_seconds > 0) continue;
    findings.push(...evaluator.tick(at * 1_000, policy, health).map((finding) => ({ ...finding, at })));
  }
  return findings;
}
const first = (findings, rule) => findings.find((finding) => finding.rule === rule);
const actedOn = (findings) => [...new Set(findings.filter(({ rule }) => acts(rule)).map((f) => f.tenant_id))];
const SLOW = { bad: { ms: 700 } };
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
  it("hold when there are too few samples, however bad", () => {
    const awful = {
      rate: 0.1,
      processed: 0,
      bad: { ms: 9_000, status: 500, degraded: "redis", cache_hit: false },
    };
    expect(play(980, () => awful)).toEqual([]);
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

describe("engagement", () => {
  const rule = DEFAULT_POLICY.rules.engagement_kill;
  const cohort = (users, mean) => ({ users, mean, variance: mean * (1 - mean) });
  const judge = (personalized, editorial, baseline = cohort(0, 0)) =>
    engagementDrop({ personalized, editorial, baseline }, rule);

  it("is compared with the editorial cohort, or without one with the baseline", () => {
    expect(judge(cohort(2_000, 0.15), cohort(2_000, 0.3)).figures).toMatchObject({
      drop_percent: 50,
      reference: "editorial",
    });
    expect(judge(cohort(2_000, 0.15), cohort(3, 0.3), cohort(2_000, 0.3)).figures.reference).toBe("baseline");
    expect(judge(cohort(2_000, 0.15), cohort(2_000, 0.15), cohort(2_000, 0.3))).toBeNull();
  });

  it("needs confidence: few users, or a rare habit that none of them has, prove nothing", () => {
    expect(judge(cohort(99, 0), cohort(9_000, 0.9))).toBeNull();
    expect(judge(cohort(150, 0), cohort(90_000, 0.01))).toBeNull();
    expect(judge(cohort(500, 0), cohort(500, 0))).toBeNull();
  });

  it("looked at 100 times, spares a tenant at the limit and kills one well past it", () => {
    const kills = (drop) =>
      Array.from({ length: 100 }, (_, seed) => engagementKilled(drop, 0.5, seed)).filter(Boolean).length;
    expect(kills(0.2)).toBeLessThanOrEqual(1);
    expect(kills(0.4)).toBe(100);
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
