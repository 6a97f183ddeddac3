import { setTimeout as sleep } from "node:timers/promises";
import type { z } from "zod";
import type { EventInput } from "../../../worker/data/events/event-input.ts";
import { ignore } from "../../../worker/lib/async.ts";
import { type Random, seededRandom } from "../../../worker/lib/random.ts";
import type { FeedResponse } from "../../../worker/serving/feed/schemas.ts";
import { type Api, path } from "../../cli/api.ts";
import { DEMO_VIEWERS, pick, THEMES, type Theme, tasteOf, watch } from "./generate.ts";

type Feed = z.infer<typeof FeedResponse>;
type Event = Partial<EventInput>;

const GAP_MS = 500;
/** A stack that is left running slows down, so that it does not fill the disk. */
const LIVELY_MS = 30 * 60_000;
const QUIET_GAP_MS = 10_000;
/** Viewers move on after about this many visits, long before they have seen the whole catalogue. */
const VISITS_A_VIEWER = 20;
const EVENTS_A_BATCH = 12;

/** A viewer looks at two videos, more likely near the top, and may open them. */
function browse(page: Feed, taste: string[], random: Random): Event[] {
  const seen = new Set([pick(random, page.feed), pick(random, page.feed)]);
  return [...seen].flatMap(({ video_id, category, duration_seconds }) => {
    const liked = taste.includes(category ?? "");
    const opens = random() < (liked ? 0.6 : 0.08);
    const steps = opens ? watch({ duration_seconds: duration_seconds ?? 0 }, liked, random) : [];
    const event = { user_id: page.user_id ?? "", video_id, request_id: page.metadata.request_id };
    return [{ type: "impression" as const }, ...steps].map((step) => ({ ...event, ...step }));
  });
}

async function visitTenant(api: Api, theme: Theme, stop: AbortSignal): Promise<void> {
  const { tenant_id } = theme;
  const startedAt = Date.now();
  const random = seededRandom(startedAt + THEMES.indexOf(theme));
  const { users } = await api.call<{ users: number }>("GET", path`/admin/v1/tenants/${tenant_id}/status`);
  // `viewer-1` is left to whoever tries the demo.
  const first = 2 + Math.max(0, users - DEMO_VIEWERS);
  const events: Event[] = [];

  async function visit(viewer: number): Promise<void> {
    const taste = tasteOf(theme, viewer);
    const query = { tenant_id, user_id: `viewer-${viewer}`, interests: taste[0], limit: 12 };
    events.push(...browse(await api.call<Feed>("GET", "/v1/feed", { query }), taste, random));
    if (events.length < EVENTS_A_BATCH) return;
    await api.call("POST", "/v1/events", { query: { tenant_id }, body: { events: events.splice(0) } });
  }

  for (let visits = 0; !stop.aborted; visits++) {
    // A failure is already in the service's log, and the next viewer comes all the same.
    await visit(first + Math.floor(visits / VISITS_A_VIEWER + random() * (DEMO_VIEWERS - 1))).catch(ignore);
    const gap = Date.now() - startedAt < LIVELY_MS ? GAP_MS : QUIET_GAP_MS;
    await sleep(gap * (0.5 + random()), null, { signal: stop }).catch(ignore);
  }
}

/** Generated viewers for the demo's tenants, one request at a time each. It returns what stops them. */
export function startTraffic(api: Api): () => Promise<unknown> {
  const stop = new AbortController();
  const ended = Promise.allSettled(THEMES.map((theme) => visitTenant(api, theme, stop.signal)));
  return () => {
    stop.abort();
    return ended;
  };
}
