import { z } from "zod";
import { DEFAULT_TUNING } from "../../lib/statistics/inference.ts";
import { detectableLift, power, rateVariance, usersPerArm } from "../../lib/statistics/planner.ts";
import { route } from "../../platform/http/route.ts";

const Magnitude = z.number().min(1e-9).max(1e15);

const Question = z
  .strictObject({
    /** Of the metric, per user, today. */
    mean: Magnitude,
    /** Left out for a yes-or-no outcome, whose mean is its rate. */
    standard_deviation: Magnitude.optional(),
    /** The smallest relative change worth finding. */
    lift: z
      .number()
      .gt(-1)
      .max(100)
      .refine((lift) => Math.abs(lift) >= 1e-6, "must not be zero"),
    arms: z.int().min(2).max(20).default(2),
    alpha: z.number().min(0.0001).max(0.2).default(0.05),
    power: z.number().min(0.5).max(0.999).default(0.8),
    /** How many there are to be had, in all arms together. */
    users: z.int().min(40).optional(),
  })
  .refine((q) => q.standard_deviation !== undefined || Math.max(q.mean, q.mean * (1 + q.lift)) < 1, {
    path: ["standard_deviation"],
    error: "is needed unless the mean is a rate that stays below 1",
  });

const Size = z.object({
  users_per_arm: z.number(),
  users: z.number(),
  /** What the `users` that were given can do. */
  power: z.number().nullable(),
  detectable_lift: z.number().nullable(),
});

export const SampleSize = z.object({ fixed: Size, sequential: Size });

function sizeOf(question: z.infer<typeof Question>, tuning: number | null): z.infer<typeof Size> {
  const { mean, standard_deviation, lift, arms, users } = question;
  const varianceAt = (level: number): number =>
    standard_deviation ? standard_deviation ** 2 : rateVariance(level);
  const design = { mean, variance: varianceAt(mean), arms, alpha: question.alpha / (arms - 1), tuning };
  const perArm = usersPerArm(design, lift, question.power, varianceAt(mean * (1 + lift)));
  return {
    users_per_arm: perArm,
    users: perArm * arms,
    power: users === undefined ? null : power(design, users, lift),
    detectable_lift: users === undefined ? null : detectableLift(design, users, question.power),
  };
}

export const sampleSizeRoute = route({
  method: "POST",
  path: "/admin/v1/sample-size",
  access: "admin",
  permission: "read_shared",
  summary: "How many users an experiment needs: for one look at p_value, and for the sequential verdict",
  body: Question,
  response: SampleSize,
  handle: ({ body }) => ({ fixed: sizeOf(body, null), sequential: sizeOf(body, DEFAULT_TUNING) }),
});
