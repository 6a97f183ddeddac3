import { describe, expect, it } from "vitest";
import { engagementKilled } from "../../../scripts/bench/guard/engagement.ts";
import { engagementDrop } from "../../../worker/operations/guard/engagement.ts";
import { DEFAULT_POLICY } from "../../../worker/operations/guard/policy.ts";

describe("engagement", () => {
  const rule = DEFAULT_POLICY.rules.engagement_kill;
  const cohort = (users, mean) => [
    { score: 0, users: users * (1 - mean) },
    { score: 1, users: users * mean },
  ];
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

  const finishing = (score, users = 9_900) => [
    { score: 0, users: users / 2 },
    { score: 2 * score, users: users / 2 },
  ];
  const BOTS = { score: 1, users: 100 };

  it("is not brought down by bots among the editorial users", () => {
    expect(judge(finishing(0.01), [...finishing(0.01), BOTS])).toBeNull();
  });

  it("is not held up by bots among the personalized users, and still reports the uncapped figures", () => {
    expect(judge([...finishing(0.005), BOTS], finishing(0.015)).figures).toMatchObject({
      cap: 0.03,
      capped_drop_percent: 65,
      drop_percent: 0.33,
    });
  });

  it("does not cut a small good cohort down to a large poor one, nor a rare habit down to nothing", () => {
    expect(judge(finishing(0.02, 50_000), finishing(0.3, 400))).not.toBeNull();
    expect(judge(cohort(20_000, 0.004), cohort(20_000, 0.02))).not.toBeNull();
  });

  it("looked at 100 times, spares a tenant at the limit and kills one well past it", () => {
    const kills = (drop) =>
      Array.from({ length: 100 }, (_, seed) =>
        engagementKilled({ drop, rollout: 0.5, videos: 1, chance: 0.3 }, seed),
      ).filter(Boolean).length;
    expect(kills(0.2)).toBeLessThanOrEqual(1);
    expect(kills(0.4)).toBe(100);
  });
});
