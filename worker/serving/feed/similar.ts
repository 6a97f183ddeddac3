import { findVideo } from "../../../db/data/videos.ts";
import { catalogueOf, rankerOf, signalsReady } from "../../data/snapshots/loader.ts";
import { TAKEDOWN } from "../../platform/config/published.ts";
import { rankingOf } from "../../platform/config/rankers.ts";
import { noSuchVideo } from "../../platform/http/params.ts";
import { Reply } from "../../platform/http/reply.ts";
import type { TenantCall } from "../../platform/http/route.ts";
import { editorialFeed } from "../../recommender/ranking/editorial.ts";
import { similarVideos } from "../../recommender/ranking/similar.ts";
import { itemsJson, Page } from "./page.ts";
import type { PageParams } from "./schemas.ts";
import { FIRST_MODEL_MS } from "./serve-feed.ts";

/** It reads nothing of any user, so the flags do not apply; the filters do. */
export async function serveSimilar(call: TenantCall, videoId: string, params: PageParams): Promise<Reply> {
  const { services, config, tenant } = call;
  const tenantId = tenant.tenant_id;
  const page = new Page(call, params);
  const [catalogue] = await Promise.all([
    catalogueOf(call, tenantId),
    signalsReady(call, tenantId, FIRST_MODEL_MS),
  ]);
  const index = catalogue.pool.indexOf.get(videoId);
  const input = {
    settings: rankingOf(config, tenant, tenant.ranker),
    query: page.query(catalogue),
    now: Date.now(),
  };

  const reply = (feed: ReturnType<typeof similarVideos>): Reply => {
    call.requestLog.videoCount = feed.items.length;
    const head = JSON.stringify({ tenant_id: tenantId, video_id: videoId }).slice(0, -1);
    const pagination = JSON.stringify(page.pagination(catalogue, feed));
    const body = `${head},"feed":${itemsJson(catalogue, feed.items)},"pagination":${pagination}}`;
    return new Reply(200, body, { "content-type": "application/json" });
  };

  if (index !== undefined) {
    if (catalogue.hidden(config.all(TAKEDOWN, tenantId)).includes(index)) throw noSuchVideo();
    return reply(similarVideos({ ...input, index, ranker: rankerOf(config, tenantId, catalogue).ranker }));
  }
  // Outside the pool, being brand new, expired or little watched: the editors' order within its category.
  const video = await findVideo(services.postgres, tenantId, videoId);
  if (!video) throw noSuchVideo();
  const category = input.query.category ?? video.category ?? undefined;
  return reply(editorialFeed({ ...input, pool: catalogue.pool, query: { ...input.query, category } }));
}
