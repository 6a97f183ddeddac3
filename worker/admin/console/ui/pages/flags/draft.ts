import type { Condition } from "../../../../../release/flags/conditions.ts";
import type { Flag, FlagSettings } from "../../../../../release/flags/flag.ts";

/** A flag as its form holds it: each variant is one row, with its value and its weight. */
export interface Draft extends Omit<FlagSettings, "variants" | "split"> {
  key: string;
  variants: { name: string; value: unknown; weight: number }[];
}

export const BLANK: Draft = {
  key: "",
  description: "",
  enabled: false,
  variants: [
    { name: "on", value: true, weight: 100 },
    { name: "off", value: false, weight: 0 },
  ],
  off_variant: "off",
  rules: [],
  allowlist: [],
  blocklist: [],
  salt: "",
};

export function draftOf({ tenant_id, created_at, updated_at, split, ...flag }: Flag): Draft {
  const weights = new Map(Object.entries(split));
  const variants = Object.entries(flag.variants).map(([name, value]) => ({
    name,
    value,
    weight: weights.get(name) ?? 0,
  }));
  return { ...flag, variants };
}

/** Rows as an object by name. Two rows with one name would silently become one. */
export function byName<Row extends { name: string }, T>(
  rows: Row[],
  pick: (row: Row) => T,
): Record<string, T> {
  const twin = rows.find((row, at) => rows.findIndex(({ name }) => name === row.name) < at);
  if (twin) throw new Error(`The name ${twin.name} is used twice.`);
  return Object.fromEntries(rows.map((row) => [row.name, pick(row)]));
}

export const settingsOf = ({ key: _, variants, ...draft }: Draft): FlagSettings => ({
  ...draft,
  variants: byName(variants, (variant) => variant.value),
  split: byName(variants, (variant) => variant.weight),
});

/** JSON where the text is JSON, and otherwise the text itself. */
export function parseValue(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export const formatValue = (value: unknown): string =>
  typeof value === "string" && parseValue(value) === value ? value : JSON.stringify(value);

export const OPERATORS: Record<Condition["operator"], string> = {
  equals: "is",
  not_equals: "is not",
  in: "is one of",
  not_in: "is none of",
  starts_with: "starts with",
  ends_with: "ends with",
  lt: "<",
  lte: "≤",
  gt: ">",
  gte: "≥",
  semver_eq: "version =",
  semver_lt: "version <",
  semver_lte: "version ≤",
  semver_gt: "version >",
  semver_gte: "version ≥",
};

export const formatOperand = (value: Condition["value"]): string => [value].flat().join(", ");

/** What an operator compares with. Text that is no number is passed on, for the API to refuse by name. */
export function parseOperand(operator: Condition["operator"], text: string): Condition["value"] {
  if (/^(not_)?in$/.test(operator)) return text.split(",").flatMap((item) => item.trim() || []);
  const isNumber = /^[lg]te?$/.test(operator) && text.trim() !== "" && Number.isFinite(Number(text));
  return isNumber ? Number(text) : text;
}
