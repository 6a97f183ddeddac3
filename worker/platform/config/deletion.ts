import { z } from "zod";
import { kind } from "../control/documents.ts";

/** How far the purge of a deleted tenant has got. It is named by the tenant's id, which is taken until it ends. */
export const Deletion = z.object({
  due_at: z.number(),
  /** Of the scan of Redis, and whether that scan has found a key. */
  cursor: z.string(),
  found: z.boolean(),
});
export type Deletion = z.infer<typeof Deletion>;
export const DELETION = kind("deletion", Deletion, { shared: false });
