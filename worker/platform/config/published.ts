import { z } from "zod";
import { kind } from "../control/documents.ts";

const Snapshot = z.object({ id: z.string(), published_at: z.string() });

export const PublishedCatalogue = Snapshot.extend({
  revision: z.number(),
  /** An isolate may not fall back on a snapshot older than this, as its takedowns are no longer listed. */
  oldest_usable_revision: z.number(),
  videos: z.number(),
  /** More than `videos` when the catalogue is larger than the pool. */
  eligible: z.number(),
});
export type PublishedCatalogue = z.infer<typeof PublishedCatalogue>;
export const CATALOGUE = kind("catalogue", PublishedCatalogue, { shared: true });

/** `events` counts all that the tenant has ever sent. */
export const ACTIVITY = kind("activity", Snapshot.extend({ events: z.number() }), { shared: true });

/** `version` is its number in the tenant's registry. */
export const MODEL = kind("model", Snapshot.extend({ version: z.number().nullable().default(null) }), {
  shared: true,
});

/** Named by the video's id. It hides the video in snapshots before `revision`; later ones already know. */
export const Takedown = z.object({ revision: z.number(), at: z.number() });
export type Takedown = z.infer<typeof Takedown>;
export const TAKEDOWN = kind("takedown", Takedown, { shared: true });
