import { describe, expect, it } from "vitest";
import { explain } from "../../../worker/operations/guard/explain.ts";
import { UNKNOWN_HEALTH } from "../../../worker/operations/guard/health.ts";
import { RuleEvaluator } from "../../../worker/operations/guard/rule-evaluator.ts";
import { fallbacksIn } from "../../../worker/platform/telemetry/causes.ts";
import { first, HEALTHY, play, probe } from "./play.ts";

const told = (rule, counters, { timeouts = { a: 1 }, tenant_id = "a", ...more } = {}) =>
  explain(
    { rule, tenant_id, route: null, tenants: [], summary: "it broke", figures: { bad_percent: 80 } },
    {
      feeds: 200,
      fallbacks: fallbacksIn(Object.entries(counters)),
      failures: [],
      timeouts: new Map(Object.entries(timeouts)),
      storeP95: { redis: 2, postgres: null },
      health: HEALTHY,
      ...more,
    },
  );
const TIMEOUTS = { "degraded:signal_timeout": 150 };

describe("an explanation", () => {
  it.each(["degraded_kill", "latency_info", "cache_hit_rate", "traffic_spike", "errors_warning"])(
    "of %s gives each cause with its share, and the setting to check",
    (rule) => {
      const { summary, figures } = told(rule, { "degraded:redis_busy": 10, ...TIMEOUTS });
      expect(summary).toMatch(
        /signal_timeout in 75%.*redis_busy in 5%.*signal_timeout_ms is 1 ms\. Both stores answer/,
      );
      expect(figures).toMatchObject({
        cause: "signal_timeout",
        signal_timeout_percent: 75,
        redis_busy_percent: 5,
        signal_timeout_ms: 1,
      });
    },
  );

  it("blames a hung store and not the setting, and says nothing of stores that no probe has reached", () => {
    const { summary } = told("degraded_kill", TIMEOUTS, probe("redis", { up: false }));
    expect(summary).toContain("Redis does not answer");
    expect(summary).not.toContain("signal_timeout_ms is");
    expect(told("degraded_kill", TIMEOUTS, { health: UNKNOWN_HEALTH }).summary).not.toMatch(/answer/);
  });

  it("names the ranker whose timeouts make feeds slow, but not as a cause of editorial feeds", () => {
    const counters = { "ranker_fallback:timeout": 190, "degraded:redis_busy": 50 };
    expect(told("latency_warning", counters).figures.cause).toBe("ranker_timeout");
    expect(told("degraded_critical", counters).figures.cause).toBe("redis_busy");
  });

  it("does not take a stray fallback for the cause of something else", () => {
    const { summary, figures } = told("latency_kill", { "degraded:redis_unavailable": 1 });
    expect(summary).toMatch(/^it broke\. The Server-Timing header/);
    expect(figures).toMatchObject({ cause: null, redis_unavailable_percent: 0.5 });
  });

  it("calls fallbacks the cause of slow feeds only if there are enough of them", () => {
    expect(told("latency_kill", TIMEOUTS).summary).toMatch(/^it broke\. Cause: signal_timeout/);
    expect(told("latency_kill", { "degraded:redis_busy": 10 }).summary).toMatch(
      /^it broke\. Meanwhile: redis_busy in 5%.*Server-Timing/,
    );
  });

  it("of slow feeds mentions a store only if it is slow", () => {
    expect(told("latency_kill", {}).summary).not.toMatch(/Redis|Postgres/);
    expect(told("latency_kill", {}, { storeP95: { redis: 310, postgres: 4 } })).toMatchObject({
      summary: expect.stringContaining("calls to Redis take 310 ms"),
      figures: { redis_p95_ms: 310 },
    });
  });

  it("of the fleet names tenants in the figures alone", () => {
    const { summary, figures } = told("degraded_kill", TIMEOUTS, {
      tenant_id: null,
      timeouts: { shop: 1, club: 5 },
    });
    expect(summary).toContain("from 1 to 5 ms");
    expect([/shop|club/.test(summary), figures.signal_timeout_tenants]).toEqual([false, "shop, club"]);
  });

  it("covers the whole of a stretched window, and no fallback from before it", () => {
    const evaluator = new RuleEvaluator(0);
    const script = (second) => ({
      rate: 0.5,
      share: second < 200 ? 0.1 : 1,
      bad: { degraded: second < 200 ? "redis_busy" : "signal_timeout" },
    });
    const { since, figures } = first(play(400, script, { evaluator }), "degraded_critical");
    expect(evaluator.causesOf("a").since(since)).toMatchObject({
      feeds: figures.requests,
      fallbacks: [{ cause: "signal_timeout", count: 100 }],
    });
  });
});
