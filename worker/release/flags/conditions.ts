import { z } from "zod";
import { compareVersions, parseVersion } from "./version-order.ts";

/** What the caller says about a user. `targetingKey` is the user id. */
export type Attributes = Readonly<Record<string, unknown>>;

const Text = z.string().max(256);
const Scalar = z.union([Text, z.number(), z.boolean()]);
const attribute = z.string().min(1).max(100);

export const Condition = z.discriminatedUnion("operator", [
  z.strictObject({ attribute, operator: z.enum(["equals", "not_equals"]), value: Scalar }),
  z.strictObject({ attribute, operator: z.enum(["in", "not_in"]), value: z.array(Scalar).max(1_000) }),
  z.strictObject({ attribute, operator: z.enum(["starts_with", "ends_with"]), value: Text.min(1) }),
  z.strictObject({ attribute, operator: z.enum(["lt", "lte", "gt", "gte"]), value: z.number() }),
  z.strictObject({
    attribute,
    operator: z.enum(["semver_eq", "semver_lt", "semver_lte", "semver_gt", "semver_gte"]),
    value: Text.refine((text) => parseVersion(text)?.exact === true, "must be a version such as 1.2.0"),
  }),
]);
export type Condition = z.infer<typeof Condition>;

/** The name of an attribute that a condition takes for a version, and that is none. */
export function unreadableVersion(
  conditions: readonly Condition[],
  attributes: Attributes,
): string | undefined {
  return conditions.find(({ attribute, operator }) => {
    const given =
      operator.startsWith("semver_") && Object.hasOwn(attributes, attribute) ? attributes[attribute] : null;
    return isScalar(given) && parseVersion(String(given)) === null;
  })?.attribute;
}

/** A missing attribute meets no condition, the negative ones included. A list meets one if any item does. */
export function meets(condition: Condition, attributes: Attributes): boolean {
  if (!Object.hasOwn(attributes, condition.attribute)) return false;
  const given = attributes[condition.attribute];
  // Compared as text, because clients disagree on whether an id or a build is 7 or "7".
  const texts = (Array.isArray(given) ? given : [given]).filter(isScalar).map(String);
  if (texts.length === 0 && !Array.isArray(given)) return false;
  const found = texts.some((text) => holds(condition, text));
  return condition.operator.startsWith("not_") ? !found : found;
}

const isScalar = (value: unknown): boolean => ["string", "number", "boolean"].includes(typeof value);

function holds({ operator, value }: Condition, text: string): boolean {
  switch (operator) {
    case "equals":
    case "not_equals":
      return text === String(value);
    case "in":
    case "not_in":
      return value.some((item) => text === String(item));
    case "starts_with":
      return text.startsWith(value);
    case "ends_with":
      return text.endsWith(value);
    case "lt":
    case "lte":
    case "gt":
    case "gte":
      return text.trim() !== "" && ORDERS[operator](Number(text) - value);
    default: {
      const [given, wanted] = [parseVersion(text), parseVersion(value)];
      return given !== null && wanted !== null && ORDERS[operator](compareVersions(given, wanted));
    }
  }
}

const lt = (order: number): boolean => order < 0;
const lte = (order: number): boolean => order <= 0;
const gt = (order: number): boolean => order > 0;
const gte = (order: number): boolean => order >= 0;
const ORDERS = {
  lt,
  lte,
  gt,
  gte,
  semver_lt: lt,
  semver_lte: lte,
  semver_gt: gt,
  semver_gte: gte,
  semver_eq: (order: number): boolean => order === 0,
};
