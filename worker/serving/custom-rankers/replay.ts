import { z } from "zod";
import { readSnapshot, type SnapshotKind } from "../../../db/data/snapshots.ts";
import { findSample } from "../../../db/serving/feed-samples.ts";
import { decodeActivity } from "../../data/snapshots/activity.ts";
import { Catalogue } from "../../data/snapshots/catalogue.ts";
import { type Bytes, fromBase64, gunzip } from "../../lib/bytes.ts";
import { TextId } from "../../lib/fields.ts";
import { notFound, Problem } from "../../lib/problem.ts";
import { route } from "../../platform/http/route.ts";
import type { Services } from "../../platform/runtime/services.ts";
import { editorialFeed } from "../../recommender/ranking/editorial.ts";
import { decodeModel } from "../../recommender/ranking/model.ts";
import { buildRanker } from "../../recommender/ranking/ranker.ts";
import { rankByScores } from "./rank.ts";
import { videoAt } from "./rank-request.ts";
import { FeedSample, Lineage } from "./samples.ts";

export const Replay = z.object({
  request_id: z.string(),
  tenant_id: z.string(),
  user_id_hash: z.string(),
  served_at: z.string(),
  personalized: z.boolean(),
  versions: Lineage,
  /** Whether ranking again gave the list that was served. */
  identical: z.boolean(),
  served: z.array(z.string()),
  feed: z.array(
    z.object({ video_id: z.string(), title: z.string(), score: z.number(), ranking_reason: z.string() }),
  ),
});
export type Replay = z.infer<typeof Replay>;

/** It stays out of the isolate's cache and of Redis, which hold what is being served. */
async function rankAgain(
  { postgres }: Services,
  tenantId: string,
  sample: FeedSample,
): Promise<Replay["feed"]> {
  const { versions, settings, query, now, personal } = sample;
  const load = async (kind: SnapshotKind): Promise<Bytes | null> => {
    const id = versions[kind];
    if (id === null) return null;
    const body = await readSnapshot(postgres, { tenantId, kind, id });
    if (body !== null) return gunzip(fromBase64(body));
    throw new Problem({
      status: 410,
      code: "gone",
      message: `request_id: its ${kind} snapshot is no longer kept`,
    });
  };
  const [videos, activity, model] = await Promise.all([load("catalogue"), load("activity"), load("model")]);
  const catalogue = new Catalogue(versions.catalogue ?? "", 0, videos ?? new Uint8Array());
  const { pool } = catalogue;
  const ranker = buildRanker(pool, model && decodeModel(model), activity ? decodeActivity(activity) : []);
  const { items } = personal
    ? rankByScores({ ...personal, ranker, settings, query, now }, personal.remote_scores)
    : editorialFeed({ pool, settings, query, now });
  return items.map(({ index, score, reason }) => {
    const { video_id, title } = videoAt(catalogue, index);
    return { video_id, title, score, ranking_reason: reason };
  });
}

export const replayRoute = route({
  method: "GET",
  path: "/admin/v1/replays/:request_id",
  access: "admin",
  summary: "Rank a sampled feed again, from all that it was first ranked from",
  params: z.object({ request_id: TextId }),
  response: Replay,
  async handle({ services, params: { request_id } }) {
    const found = await findSample(services.postgres, request_id);
    if (!found) {
      throw notFound("request_id: no such feed is kept; it was not sampled, or has expired or been erased");
    }
    const sample = FeedSample.parse(found.sample);
    const feed = await rankAgain(services, found.tenant_id, sample);
    return {
      request_id,
      tenant_id: found.tenant_id,
      user_id_hash: found.user_hash,
      served_at: found.served_at,
      personalized: sample.personal !== null,
      versions: sample.versions,
      identical: JSON.stringify(feed.map((video) => video.video_id)) === JSON.stringify(sample.video_ids),
      served: sample.video_ids,
      feed,
    };
  },
});
