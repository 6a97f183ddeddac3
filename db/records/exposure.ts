import { z } from "zod";

/** That a user was served an arm, as it is queued and stored. */
export const Exposure = z.object({
  cohort_id: z.string(),
  user_hash: z.string(),
  phase: z.int(),
  arm: z.string(),
  /** When the arm was chosen, in epoch milliseconds. */
  at: z.number(),
});
export type Exposure = z.infer<typeof Exposure>;
