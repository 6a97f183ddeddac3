import type { z } from "zod";

export interface ProblemData {
  status: number;
  code: string;
  message: string;
  details?: unknown;
  /** For alerts, where the code says too little. Callers are not told. */
  cause?: string;
  /** In lower case. */
  headers?: Record<string, string>;
}

/** A failure that the caller is told about. Anything else that is thrown becomes a bare 500. */
export class Problem extends Error {
  readonly data: ProblemData;

  constructor(data: ProblemData) {
    super(data.message);
    this.data = data;
  }
}

const problem =
  (status: number, code: string) =>
  (message: string): Problem =>
    new Problem({ status, code, message });

export const forbidden = problem(403, "forbidden");
export const notFound = problem(404, "not_found");
export const conflict = problem(409, "conflict");
export const tooLarge = problem(413, "too_large");

export const unavailable = (message: string, cause = "unavailable"): Problem =>
  new Problem({ status: 503, code: "unavailable", message, cause, headers: { "retry-after": "1" } });

export const INTERNAL_ERROR: ProblemData = {
  status: 500,
  code: "internal_error",
  message: "something went wrong; the log has it under this request id",
};

export interface FieldError {
  field: string;
  message: string;
}

const describe = (errors: FieldError[]): string =>
  errors.map(({ field, message }) => `${field}: ${message}`).join("; ");

const invalidFields = (errors: FieldError[]): Problem =>
  new Problem({ status: 400, code: "invalid_request", message: describe(errors), details: errors });

export const invalid = (field: string, message: string): Problem => invalidFields([{ field, message }]);

const MOST_ERRORS = 10;

function fieldErrors(error: z.ZodError, whole: string): FieldError[] {
  const name = (path: PropertyKey[]): string => path.map(String).join(".").slice(0, 200) || whole;
  return error.issues
    .slice(0, MOST_ERRORS)
    .flatMap((issue) =>
      issue.code === "unrecognized_keys"
        ? issue.keys.map((key) => ({
            field: name([...issue.path, key]),
            message: "unknown or read-only field",
          }))
        : { field: name(issue.path), message: issue.message.replace(/^Invalid input: /, "") },
    )
    .slice(0, MOST_ERRORS);
}

/** Names each wrong field and its cause; `whole` is what to call the value itself. */
export const explainInvalid = (error: z.ZodError, whole: string): string =>
  describe(fieldErrors(error, whole));

/** Parses a caller's input, or throws the 400 that says what is wrong with it. */
export function parseInput<T>(schema: z.ZodType<T>, input: unknown, whole = "body"): T {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  throw invalidFields(fieldErrors(result.error, whole));
}
