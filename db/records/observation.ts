import { z } from "zod";

/** One value of a tenant's own metric, as it is queued and stored. */
export const Observation = z.object({
  user_hash: z.string(),
  metric: z.string(),
  /** What makes it the same observation when it is sent again; unique per user and metric. */
  observation_key: z.string(),
  value: z.number(),
  /** Epoch milliseconds. */
  at: z.number(),
  /** When the service took it, in epoch milliseconds. */
  received_at: z.number(),
});
export type Observation = z.infer<typeof Observation>;
