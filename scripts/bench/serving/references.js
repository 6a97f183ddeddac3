// The Workers that the product is measured against. They are bundled for workerd, and none of them
// authenticates or measures.
import { DurableObject } from "cloudflare:workers";
import { neon, neonConfig } from "@neondatabase/serverless";
import { Redis } from "@upstash/redis/cloudflare";
import { Hono } from "hono";

export class TextbookConfig extends DurableObject {
  read() {
    return { enabled: true, percentage: 100, weights: { history: 0.5, engagement: 0.3, editorial: 0.2 } };
  }
}

let client = null;
function redisOf(env) {
  client ??= new Redis({
    url: env.UPSTASH_REDIS_REST_URL,
    token: env.UPSTASH_REDIS_REST_TOKEN,
    enableAutoPipelining: false,
    automaticDeserialization: false,
    readYourWrites: false,
    responseEncoding: false,
    enableTelemetry: false,
  });
  return client;
}

async function cached(env, key, query, params) {
  const held = await redisOf(env).get(key);
  if (held !== null) return JSON.parse(held);
  neonConfig.fetchEndpoint = env.NEON_FETCH_ENDPOINT;
  const rows = await neon(env.DATABASE_URL).query(query, params);
  await redisOf(env).set(key, JSON.stringify(rows), { ex: 3_600 });
  return rows;
}

export default new Hono()
  .get("/ok", (c) => c.text("ok"))

  .get("/read", async (c) => c.text((await redisOf(c.env).get(c.req.query("key"))) ?? ""))

  // What the product owes each request, with none of its logic: a ready answer, its headers, a log line and a point.
  .get("/bare", async (c) => {
    const key = c.req.query("key");
    if (key) await redisOf(c.env).get(key);
    const { body, headers } = c.env.ANSWER;
    const request_id = crypto.randomUUID();
    console.log(JSON.stringify({ ...c.env.LOG_LINE, timestamp: new Date().toISOString(), request_id }));
    c.env.ANALYTICS.writeDataPoint({ indexes: ["-"], blobs: ["/bare", "GET"], doubles: [0, 200] });
    return new Response(body, { headers });
  })

  .get("/textbook", async (c) => {
    const most = Number(c.req.query("candidates"));
    const [, tenant, , user] = c.req.query("key").split(":");
    const { percentage, weights } = await c.env.CONFIG.getByName(tenant).read();
    const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(user));
    const personalized = new DataView(digest).getUint32(0) % 100 < percentage;
    const [watched, candidates] = await Promise.all([
      cached(
        c.env,
        `textbook:${tenant}:${user}`,
        `select video_id, category from events join videos using (tenant_id, video_id)
         where tenant_id = $1 and user_hash = $2 order by occurred_at desc limit 500`,
        [tenant, user],
      ),
      cached(
        c.env,
        `textbook:${tenant}:top${most}`,
        `select video_id, title, url, thumbnail_url, category, editorial_boost, created_at, engaged_72 as engagement
         from videos join video_activity using (tenant_id, video_id)
         where tenant_id = $1 order by engaged_72 desc limit $2`,
        [tenant, most],
      ),
    ]);
    const seen = new Set(watched.map((video) => video.video_id));
    const taste = Map.groupBy(watched, (video) => video.category);
    const scoreOf = (video) =>
      (weights.history * (taste.get(video.category)?.length ?? 0)) / (watched.length || 1) +
      (weights.engagement * video.engagement) / candidates[0].engagement +
      weights.editorial * video.editorial_boost;
    const feed = candidates
      .filter((video) => !seen.has(video.video_id))
      .map((video) => ({ video, score: scoreOf(video) }))
      .sort((a, b) => b.score - a.score)
      .slice(0, 20)
      .map(({ video, score }) => ({ ...video, score }));
    return c.json({ personalized, feed });
  });
