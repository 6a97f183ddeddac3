import { createHash } from "node:crypto";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import { bucketOf, decide } from "../../../worker/platform/config/decision.ts";
import { Tenant } from "../../../worker/platform/config/tenant.ts";
import { kind, readDocument } from "../../../worker/platform/control/documents.ts";
import { readSettings } from "../../../worker/platform/runtime/settings.ts";

const tenantWith = (settings) =>
  Tenant.parse({ tenant_id: "t", created_at: "", personalization_enabled: true, ...settings });
const ON = { enabled: true, killSwitch: undefined, fresh: true };
const IDS = Array.from({ length: 10_000 }, (_, n) => [`user-${n}`, `${n}`, `ユーザー😀${n}`][n % 3]);

test("a bucket is the first four bytes of SHA-256, modulo 100", async () => {
  const expected = IDS.map((id) => createHash("sha256").update(id).digest().readUInt32BE(0) % 100);
  expect(await Promise.all(IDS.map(bucketOf))).toEqual(expected);
});

test("raising the percentage drops nobody, and 0 and 100 are exact", async () => {
  const buckets = await Promise.all(IDS.map(bucketOf));
  const inside = (rollout_percentage) => {
    const tenant = tenantWith({ rollout_percentage });
    return new Set(IDS.filter((id, n) => decide(ON, tenant, id, buckets[n]).enabled));
  };
  expect(inside(50).isSubsetOf(inside(75))).toBe(true);
  expect([0, 50, 75, 100].map((each) => Math.round(inside(each).size / 500) * 5)).toEqual([0, 50, 75, 100]);
  expect([inside(0).size, inside(100).size]).toEqual([0, 10_000]);
});

test("the first rule that applies wins", () => {
  const switches = { enabled: false, killSwitch: { killed: true, except: [] }, fresh: false };
  const tenant = {
    personalization_enabled: false,
    guard: { state: "killed" },
    blocklist: ["u"],
    allowlist: ["u"],
  };
  const lifts = [
    () => {},
    () => Object.assign(switches, { enabled: true }),
    () => switches.killSwitch.except.push("t"),
    () => Object.assign(switches, { fresh: true }),
    () => Object.assign(tenant, { personalization_enabled: true }),
    () => Object.assign(tenant, { guard: { state: "mitigated", ceiling: 40 } }),
    () => Object.assign(tenant, { blocklist: [] }),
    () => Object.assign(tenant, { allowlist: [], rollout_percentage: 100 }),
    () => Object.assign(tenant, { guard: {}, rollout_percentage: 41 }),
  ];
  const codes = lifts.map((lift) => {
    lift();
    return decide(switches, tenantWith(tenant), "u", 40).code;
  });
  expect(codes.join(" ")).toBe(
    "global_kill global_kill config_unavailable tenant_disabled guard_kill blocked allowed not_in_rollout in_rollout",
  );
});

test.each([
  ...["true", "1", "YES", "On", true].map((value) => [value, true, 0]),
  ["false", false, 0],
  ...[undefined, "", "enabled"].map((value) => [value, false, 1]),
])("PERSONALIZATION_ENABLED=%s is %s, with %i errors logged", (value, enabled, errors) => {
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  expect(readSettings({ PERSONALIZATION_ENABLED: value }).personalizationEnabled).toBe(enabled);
  expect(log.mock.calls.filter(([line]) => JSON.parse(line).level === "error")).toHaveLength(errors);
  log.mockRestore();
});

test("a document from a newer release is read without its new fields", () => {
  const older = kind("test", z.strictObject({ a: z.number(), b: z.strictObject({}) }), { shared: true });
  expect(readDocument(older, '{"a":1,"new":2,"b":{"new":3}}')).toEqual({ a: 1, b: {} });
});
