import { z } from "zod";
import { Id, Name, Time, text } from "../../lib/fields.ts";
import { kind } from "../../platform/control/documents.ts";
import { byName, Split } from "../assignment/split.ts";
import { Condition } from "./conditions.ts";

/** The built-in flag: whether the user's feed is personalized. */
export const PERSONALIZATION = "personalization";

/** Every isolate holds every flag, and a bulk evaluation sends one value of each. */
const MAX_VALUE_CHARACTERS = 32_768;

const typeOf = (value: unknown): string => (value === null ? "null" : typeof value);

const Value = z
  .unknown()
  .refine(
    (value) => ["boolean", "string", "number", "object"].includes(typeOf(value)),
    "must be a boolean, a string, a number, an object or a list",
  )
  .refine(
    (value) => JSON.stringify(value ?? null).length <= MAX_VALUE_CHARACTERS,
    `must be at most ${MAX_VALUE_CHARACTERS} characters of JSON`,
  );

const Schedule = z
  .strictObject({ starts_at: Time.optional(), ends_at: Time.optional() })
  .refine(({ starts_at, ends_at }) => !starts_at || !ends_at || Date.parse(starts_at) < Date.parse(ends_at), {
    path: ["ends_at"],
    error: "must be after starts_at",
  });
export type Schedule = z.infer<typeof Schedule>;

const Rule = z
  .strictObject({
    /** All must be met. */
    when: z.array(Condition).max(20).default([]),
    schedule: Schedule.optional(),
    variant: Name.optional(),
    split: Split.optional(),
  })
  .refine(
    (rule) => (rule.variant === undefined) !== (rule.split === undefined),
    "needs either variant or split",
  );

const UserIds = z.array(Id).max(10_000);

const FlagFields = z.strictObject({
  description: text(1_000).default(""),
  enabled: z.boolean(),
  variants: byName(Value),
  off_variant: Name,
  split: Split,
  rules: z.array(Rule).max(50).default([]),
  allowlist: UserIds.default([]),
  /** What the allow list gets. It may be left out when only one variant is not the off one. */
  allow_variant: Name.optional(),
  blocklist: UserIds.default([]),
  schedule: Schedule.optional(),
  /** Change it to reshuffle this flag's users. */
  salt: text(64).default(""),
});
export type FlagSettings = z.infer<typeof FlagFields>;

export function allowVariant({ allow_variant, variants, off_variant }: FlagSettings): string | undefined {
  const others = Object.keys(variants).filter((name) => name !== off_variant);
  return allow_variant ?? (others.length === 1 ? others[0] : undefined);
}

/** A flag as an operator writes it. */
export const FlagSettings = FlagFields.superRefine((flag, context) => {
  const refuse = (path: (string | number)[], message: string): void =>
    context.addIssue({ code: "custom", path, message });
  const names = Object.keys(flag.variants);
  const expectVariant = (path: (string | number)[], name: string | undefined): void => {
    if (name !== undefined && !names.includes(name)) {
      refuse(path, `"${name}" is not one of the variants (${names.join(", ")})`);
    }
  };
  if (new Set(Object.values(flag.variants).map(typeOf)).size > 1)
    refuse(["variants"], "must all be of one type");
  expectVariant(["off_variant"], flag.off_variant);
  expectVariant(["allow_variant"], flag.allow_variant);
  for (const name of Object.keys(flag.split)) expectVariant(["split"], name);
  flag.rules.forEach((rule, index) => {
    expectVariant(["rules", index, "variant"], rule.variant);
    for (const name of Object.keys(rule.split ?? {})) expectVariant(["rules", index, "split"], name);
  });
  if (flag.allowlist.length > 0 && allowVariant(flag) === undefined) {
    refuse(["allow_variant"], "is needed to say which variant the allowlist gets");
  }
});

/** A flag as it is stored. */
export const Flag = FlagFields.extend({
  tenant_id: z.string(),
  key: Name,
  created_at: z.string(),
  updated_at: z.string(),
}).meta({ id: "Flag" });
export type Flag = z.infer<typeof Flag>;

export const FLAG = kind("flag", Flag, { shared: true });
