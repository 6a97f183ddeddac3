// Checked by `tsc -p client`: the client's types, written by hand, must agree with the service's schemas.
import type { z } from "zod";
import type { EventType, FeedEvent, FeedPage, FeedQuery } from "../../client/index.d.ts";
import type { EventType as StoredType } from "../../db/records/event.ts";
import type { EventInput } from "../../worker/data/events/event-input.ts";
import type { FeedParams, FeedResponse } from "../../worker/serving/feed/schemas.ts";

type Fits<Narrow extends Wide, Wide> = [Narrow, Wide];

export type Contract = [
  Fits<z.infer<typeof FeedResponse>, FeedPage>,
  Fits<keyof FeedQuery, keyof FeedParams>,
  Fits<keyof FeedEvent, keyof EventInput>,
  Fits<EventType, StoredType>,
  Fits<StoredType, EventType>,
];
