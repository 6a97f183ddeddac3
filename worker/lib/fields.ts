import { z } from "zod";
import { isObject } from "./json.ts";

const MAX_ID_LENGTH = 256;

/** Postgres cannot store NUL, and UTF-8 cannot carry half a surrogate pair. */
export const isStorable = (value: string): boolean => value.isWellFormed() && !value.includes("\0");
export const UNSTORABLE = "must not contain NUL or a lone surrogate";

export const text = (maxLength: number): z.ZodString =>
  z.string().max(maxLength, `must be at most ${maxLength} characters`).refine(isStorable, UNSTORABLE);

export const filledText = (maxLength: number): z.ZodString =>
  text(maxLength).regex(/\S/, "must not be empty");

/** An id in a path or a query. */
export const TextId = filledText(MAX_ID_LENGTH);

export const TextOrDigits = z
  .union([z.string(), z.int()], {
    error: ({ input }) => (input === undefined ? "is required" : "must be text or an integer"),
  })
  .transform(String);

/** An id in JSON: opaque text, or an integer taken as its digits. */
export const Id = TextOrDigits.pipe(TextId);

/** Passed on as it came, every key included. */
export const JsonObject = z
  .custom<Record<string, unknown>>(isObject, "must be an object")
  .meta({ type: "object" });

/** A name that an operator chooses, safe in paths, keys and labels: a tenant, a ranker, a flag. */
export const Name = z
  .string()
  .regex(
    /^[A-Za-z0-9][\w.-]{0,63}$/,
    "must be 1 to 64 letters, digits, '_', '.' or '-', starting with a letter or digit",
  );

const EARLIEST = Date.parse("0001-01-01T00:00:00Z");
const LATEST = Date.parse("9999-12-31T23:59:59.999Z");

/** Comes out in UTC, to the millisecond. */
export const Time = z.iso
  .datetime({ offset: true, error: "must be an ISO 8601 time with an offset, like 2026-01-31T09:00:00Z" })
  .transform((time) => Date.parse(time))
  .refine((ms) => ms >= EARLIEST && ms <= LATEST, "must be in the years 1 to 9999")
  .transform((ms) => new Date(ms).toISOString());

export const Country = z
  .string()
  .regex(/^[A-Za-z]{2}$/, "must be a two-letter country code, like US")
  .toUpperCase();

export const QueryFlag = z.stringbool({ error: "must be true or false" });

export function queryInteger(least: number, most: number): z.ZodType<number, string> {
  const message = `must be a whole number from ${least} to ${most}`;
  return z
    .string()
    .refine((digits) => /^\d+$/.test(digits) && Number(digits) >= least && Number(digits) <= most, message)
    .transform(Number)
    .meta({ type: "integer", minimum: least, maximum: most });
}

/** A field that may be left out or sent as null, as exports and other people's serializers do. */
export const orElse = <T>(schema: z.ZodType<T>, fallback: NoInfer<T>): z.ZodType<T> =>
  schema.nullish().transform((value) => value ?? fallback);

export const orNull = <T>(schema: z.ZodType<T>): z.ZodType<T | null> => schema.nullable().default(null);
