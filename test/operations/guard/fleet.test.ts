import { describe, expect, it } from "vitest";
import { switchThrown } from "../../../scripts/bench/guard/traffic.ts";
import { RuleEvaluator } from "../../../worker/operations/guard/rule-evaluator.ts";
import { play, SLOW } from "./play.ts";

const NEVER = Number.POSITIVE_INFINITY;
const FALLING_BACK = { bad: { degraded: "redis_unavailable" } };

/** Each tenant goes wrong from its second on, and sends nothing once it is killed. Returns the kills up to the fleet's. */
function kills(onsets, { trouble = () => FALLING_BACK, rates = {}, each = () => {}, ...options } = {}) {
  const script = (second, killed) => {
    each(second);
    const alive = Object.entries(onsets).filter(([id]) => !killed.has(id) && !killed.has(null));
    const tenants = alive.map(([id, onset]) => [
      id,
      { rate: rates[id] ?? 12, ...(second >= onset && trouble(id)) },
    ]);
    return { tenants: Object.fromEntries(tenants) };
  };
  const found = play(700, script, options).filter(({ rule }) => rule.endsWith("_kill"));
  const names = found.map(({ tenant_id, at }) => `${tenant_id ?? "fleet"} at ${at}`);
  return names.slice(0, names.findIndex((name) => name.startsWith("fleet")) + 1 || undefined);
}

describe("the global switch", () => {
  it.each([
    ["slow", SLOW],
    ["falling back", FALLING_BACK],
    ["failing", { bad: { status: 500 } }],
  ])(
    "is thrown, with no tenant latched, for tenants that start %s one to three windows apart",
    (_, trouble) => {
      for (const lag of [10, 20, 30])
        expect(kills({ a: 0, b: lag }, { trouble: () => trouble })).toEqual([`fleet at ${190 + lag}`]);
    },
  );

  it("counts a tenant that was killed while the next one's breach was under way", () => {
    expect(kills({ a: 0, b: 100 })).toEqual(["a at 190", "fleet at 290"]);
    expect(kills({ a: 0, b: 60, c: 120, d: NEVER })).toEqual(["a at 190", "b at 250", "fleet at 310"]);
  });

  it("joins a large tenant's kill to a small one's", () => {
    expect(kills({ a: 0, b: 0 }, { rates: { b: 0.05 } }).at(-1)).toMatch(/^fleet/);
  });

  it("is not thrown for a kill from before the breach, or one that was reset", () => {
    expect(kills({ a: 0, b: 300 })).toEqual(["a at 190", "b at 490"]);
    const evaluator = new RuleEvaluator(0);
    const each = (second) => second === 200 && evaluator.restart("a");
    expect(kills({ a: 0, b: 100 }, { evaluator, each })).toEqual(["a at 190", "b at 290"]);
  });

  it("is not thrown for a minority, for different troubles, or for tenants that are a sliver of the traffic", () => {
    const piecemeal = ["a at 190", "b at 200"];
    expect(kills({ a: 0, b: 10, c: NEVER, d: NEVER })).toEqual(piecemeal);
    expect(kills({ a: 0, b: 10 }, { trouble: (id) => (id === "a" ? SLOW : FALLING_BACK) })).toEqual(
      piecemeal,
    );
    expect(kills({ a: 0, b: 10, c: NEVER }, { rates: { c: 150 } })).toEqual(piecemeal);
  });

  it("is not thrown for a neighbour that recovers, which delays the kill only while it is over the limit", () => {
    let now = 0;
    const options = {
      each: (second) => (now = second),
      trouble: (id) => (id === "a" || now < 200) && FALLING_BACK,
    };
    expect(kills({ a: 0, b: 30 }, options)).toEqual(["a at 210"]);
  });

  it("in generated traffic, follows a breach of all tenants and not of two in five", () => {
    const thrown = (sick) =>
      [1, 2, 3, 4].map((seed) => switchThrown({ tenants: 5, sick, apart: [10, 60] }, seed));
    expect([thrown(5), thrown(2)]).toEqual([Array(4).fill(true), Array(4).fill(false)]);
  });
});
