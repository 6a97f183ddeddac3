import type { VNode } from "preact";
import type { Video } from "../../../../../db/records/video.ts";
import { fingerprint } from "../../../../lib/fingerprint.ts";

import { length } from "../lib/format.ts";

/** Coloured by category. The thumbnail is not loaded: an address from a tenant is never followed. */
export const Poster = ({ video: { category, duration_seconds } }: { video: Video }): VNode => (
  <div class="poster" style={{ "--hue": fingerprint(category ?? "") % 360 }}>
    <span>{category}</span>
    <span>{duration_seconds !== null && length(duration_seconds)}</span>
  </div>
);
