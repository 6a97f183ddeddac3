import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { sampleRatioP } from "../../../worker/lib/statistics/inference.ts";
import { draw, isWithin, murmur3 } from "../../../worker/release/assignment/bucket.ts";
import { evaluate, settledVariant } from "../../../worker/release/flags/evaluate.ts";
import { FlagSettings } from "../../../worker/release/flags/flag.ts";

const BASE = { enabled: true, variants: { on: true, off: false }, off_variant: "off", split: { off: 1 } };
const flagOf = (fields) => ({
  tenant_id: "acme",
  key: "checkout",
  ...FlagSettings.parse({ ...BASE, ...fields }),
});
const variantOf = (flag, user = "u", attributes = {}, now = 0) =>
  evaluate(flag, user, attributes, now).variant;
const users = (count) => Array.from({ length: count }, (_, index) => `user-${index}`);
const fit = (names, weights) => {
  const counts = Map.groupBy(names, (name) => name);
  return sampleRatioP(
    Object.entries(weights).map(([name, weight]) => ({ users: counts.get(name)?.length ?? 0, weight })),
  );
};

describe("bucketing", () => {
  it("hashes as MurmurHash3 does", () => {
    expect(["", "hello", "The quick brown fox jumps over the lazy dog"].map(murmur3)).toEqual([
      0, 0x248bfa47, 0x2e4ff723,
    ]);
  });

  it("keeps its frozen answers, whatever the flag's type and the order of its variants", () => {
    const ids = [
      "0",
      "1",
      "007",
      "7",
      "user-1",
      "user-2",
      "Zoë",
      "用户",
      "🎬",
      "__proto__",
      "a b",
      "x".repeat(200),
    ];
    for (const [variants, split] of [
      [
        { a: "x", b: "y", c: "z" },
        { a: 1, b: 1, c: 2 },
      ],
      [
        { c: 3, b: 2, a: 1 },
        { c: 50, a: 25, b: 25 },
      ],
    ]) {
      const flag = flagOf({ variants, split, off_variant: "a" });
      expect(ids.map((id) => variantOf(flag, id)).join("")).toBe("ccccbaaabbac");
    }
  });

  it("follows weights down to 0.01%", () => {
    const split = { rare: 0.01, some: 33.33, most: 66.66 };
    const drawn = users(200_000).map((id) => draw("salt", id, split));
    expect(fit(drawn, split)).toBeGreaterThan(0.01);
    expect(drawn).toContain("rare");
  });

  it("draws apart for each flag, tenant, salt and purpose", () => {
    const flag = flagOf({ split: { on: 1, off: 1 } });
    const others = [{ key: "checkou2" }, { tenant_id: "acmf" }, { salt: "1" }].map(
      (change) => (id) => variantOf({ ...flag, ...change }, id) === "on",
    );
    for (const other of [...others, (id) => isWithin("acme/holdout/checkout", id, 50)]) {
      const pairs = users(10_000).map((id) => `${variantOf(flag, id)}/${other(id)}`);
      expect(fit(pairs, { "on/true": 1, "on/false": 1, "off/true": 1, "off/false": 1 })).toBeGreaterThan(
        0.001,
      );
    }
  });

  it("never serves a variant at 0%, and moves users only to a variant whose weight rises", () => {
    const weight = fc.integer({ min: 1, max: 10_000 });
    fc.assert(
      fc.property(fc.string({ unit: "binary" }), weight, weight, weight, (id, a, b, more) => {
        const before = draw("salt", id, { none: 0, a, b, c: 100 });
        expect(before).not.toBe("none");
        expect([before, "b"]).toContain(draw("salt", id, { none: 0, a, b: b + more, c: 100 }));
      }),
      { seed: 1, numRuns: 2_000 },
    );
  });
});

describe("a flag", () => {
  it("is off for its allow list too when it is off, and blocks before it allows", () => {
    const lists = { allowlist: ["vip", 0, "both"], blocklist: ["both"] };
    expect(["vip", "0", "both", "other"].map((id) => variantOf(flagOf(lists), id))).toEqual([
      "on",
      "on",
      "off",
      "off",
    ]);
    expect(variantOf(flagOf({ ...lists, enabled: false, split: { on: 1 } }), "vip")).toBe("off");
  });

  it("follows its schedule and its rules' schedules by their offsets", () => {
    const schedule = { starts_at: "2030-01-01T09:00:00+09:00", ends_at: "2030-01-01T01:00:00Z" };
    const midnight = Date.UTC(2030, 0, 1);
    for (const flag of [
      flagOf({ schedule, split: { on: 1 } }),
      flagOf({ rules: [{ schedule, variant: "on" }] }),
    ]) {
      const served = [-1, 0, 3_599_999, 3_600_000].map((ms) => variantOf(flag, "u", {}, midnight + ms));
      expect(served).toEqual(["off", "on", "on", "off"]);
    }
  });

  it("takes the first rule whose conditions are all met", () => {
    const is = (attribute) => ({ attribute, operator: "equals", value: true });
    const flag = flagOf({
      rules: [
        { when: [is("a"), is("b")], variant: "off" },
        { when: [is("a")], split: { on: 1 } },
      ],
    });
    expect([{ a: true, b: true }, { a: true }].map((given) => variantOf(flag, "u", given))).toEqual([
      "off",
      "on",
    ]);
  });

  const matches = (operator, value, given, attribute = "x") =>
    variantOf(flagOf({ rules: [{ when: [{ attribute, operator, value }], variant: "on" }] }), "u", given) ===
    "on";

  it.each([
    ["equals", 0, [0, "0"], ["", false, null, "00"]],
    ["not_equals", "free", ["pro", ""], ["free", null, {}]],
    ["in", ["DE", "FR"], ["DE", ["US", "FR"]], ["de", [], "D"]],
    ["not_in", ["DE"], ["US", []], ["DE", ["US", "DE"]]],
    ["starts_with", "qa-", ["qa-1"], ["x-qa-"]],
    ["ends_with", "@acme.test", ["a@acme.test"], ["a@acme.test.example"]],
    ["gte", 10, [10, "11"], [9, "ten", true]],
    ["gt", 10, [10.5], [10]],
    ["lt", 10, [9, "9"], [10, "", " ", null, false]],
    ["lte", 10, [10], [11]],
    ["semver_eq", "1.2.0", ["v1.2.0", "1.2.0+build.5", "1.2"], ["1.2.0-rc.1", "1.x", "latest"]],
    ["semver_gte", "v1.9", ["1.10.0", "2"], ["1.9.0-rc.1", "1.8.99"]],
    ["semver_lte", "1.9.0", ["1.9.0+z"], ["1.10.0"]],
    [
      "semver_gte",
      "2.4.0",
      ["2.10.1.4812", "2024.01.5", "2.4.0 (311)", "V2.4", "3.2.1.RELEASE"],
      ["2.3.9.9999", "2.4-beta.01", "7f3a9"],
    ],
    ["semver_eq", "2.10.1", ["2.10.1.4812", "02.10.01"], ["2.10.2.1"]],
    ["semver_gt", "2.10.1.900", ["2.10.1.4812"], ["2.10.1", "2.10.1.900"]],
  ])("judges %s %j", (operator, value, met, unmet) => {
    expect([...met, ...unmet].filter((x) => matches(operator, value, { x }))).toEqual(met);
    expect(matches(operator, value, {}, "constructor")).toBe(false);
  });

  it("orders prereleases by SemVer 2 precedence", () => {
    const rising = [
      "2",
      "11",
      "1a",
      "1b",
      "alpha",
      "alpha.0",
      "alpha.1",
      "alpha.beta",
      "beta.2",
      "beta.11",
      "rc.1",
      "x",
    ]
      .map((tag) => `1.0.0-${tag}`)
      .concat("1.0.0");
    for (const [index, version] of rising.entries()) {
      expect(rising.filter((x) => matches("semver_lt", version, { x }))).toEqual(rising.slice(0, index));
      expect(rising.filter((x) => matches("semver_gt", version, { x }))).toEqual(rising.slice(index + 1));
    }
  });

  it("is settled once everybody gets one variant for good", () => {
    const on = { split: { on: 1, off: 0 } };
    const fields = [
      on,
      { ...on, enabled: false },
      { ...on, blocklist: ["u"] },
      { ...on, schedule: { ends_at: "2030-01-01T00:00:00Z" } },
    ];
    expect(fields.map((each) => settledVariant(flagOf(each), 0))).toEqual(["on", "off", null, null]);
  });

  it("is not settled before its schedule starts or ends", () => {
    const time = Date.UTC(2030, 0, 1);
    const around = (edge) => {
      const flag = flagOf({ split: { on: 1 }, schedule: { [edge]: new Date(time).toISOString() } });
      return [settledVariant(flag, time - 1), settledVariant(flag, time)];
    };
    expect([...around("starts_at"), ...around("ends_at")]).toEqual([null, "on", null, "off"]);
  });

  it.each([
    [{ schedule: { starts_at: "2030-01-01T09:00:00" } }, "schedule.starts_at", "offset"],
    [{ split: { on: 0 } }, "split", "above 0"],
    [{ split: { constructor: 1 } }, "split", "not one of the variants"],
    [{ off_variant: "toString" }, "off_variant", "not one of the variants"],
    [{ variants: { on: true, off: "no" } }, "variants", "one type"],
    [{ variants: { on: null, off: null } }, "variants.on", "must be a boolean"],
    [{ allowlist: [""] }, "allowlist.0", ""],
    [{ rules: [{ variant: "maybe" }] }, "rules.0.variant", "not one of the variants"],
    [
      { rules: [{ when: [{ attribute: "v", operator: "semver_gt", value: "^1" }], variant: "on" }] },
      "rules.0.when.0.value",
      "version",
    ],
  ])("refuses %j and names the field", (fields, path, cause) => {
    const [issue] = FlagSettings.safeParse({ ...BASE, ...fields }).error.issues;
    expect([issue.path.join("."), issue.message]).toEqual([path, expect.stringContaining(cause)]);
  });
});
