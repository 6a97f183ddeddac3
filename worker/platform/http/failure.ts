import { z } from "zod";
import { StoreError } from "../../../db/platform/store-error.ts";
import { messageOf } from "../../lib/log.ts";
import { INTERNAL_ERROR, Problem, type ProblemData, unavailable } from "../../lib/problem.ts";
import { Reply } from "./reply.ts";

export const ErrorBody = z
  .object({
    error: z.object({
      code: z.string(),
      message: z.string(),
      request_id: z.string(),
      details: z.unknown().optional(),
    }),
  })
  .meta({ id: "Error" });

function problemOf(error: unknown): ProblemData {
  if (error instanceof Problem) return error.data;
  if (error instanceof StoreError && error.fault !== "rejected") {
    return unavailable(
      `${error.store} is ${error.fault}; it is safe to try again`,
      `${error.store}_${error.fault}`,
    ).data;
  }
  return INTERNAL_ERROR;
}

/** The reply to a failure, and what the log may say of it: a 4xx's message may quote the caller. */
export function failureOf(
  error: unknown,
  requestId: string,
): { reply: Reply; logged: string; cause: string } {
  const { status, code, message, details, cause = code, headers = {} } = problemOf(error);
  if (status === 401) headers["www-authenticate"] = "Bearer";
  const body: z.infer<typeof ErrorBody> = { error: { code, message, request_id: requestId, details } };
  return { reply: Reply.json(body, status, headers), logged: status >= 500 ? messageOf(error) : code, cause };
}
