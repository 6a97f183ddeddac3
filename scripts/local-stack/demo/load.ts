import { seededRandom } from "../../../worker/lib/random.ts";
import { type Api, ApiError, path } from "../../cli/api.ts";
import { trainTenant } from "../../cli/commands/train.ts";
import { examplesOf } from "./examples.ts";
import { DEMO_VIEWERS, generateEvents, generateVideos, THEMES, type Theme } from "./generate.ts";

/** Given last, so that a load that was cut short is finished at the next start. */
const LOADED = "demo";
/** The embedded stores share a busy laptop with all else, and a fallback would look like a fault. */
const SIGNAL_TIMEOUT_MS = 300;

const tolerate =
  (status: number) =>
  (error: unknown): null => {
    if (error instanceof ApiError && error.status === status) return null;
    throw error;
  };

async function loadTenant(api: Api, theme: Theme, seed: number): Promise<void> {
  const { tenant_id, name, rollout_percentage } = theme;
  const route = path`/admin/v1/tenants/${tenant_id}`;
  const known = await api
    .call<{ personalization_enabled: boolean; labels: string[] }>("GET", route)
    .catch(tolerate(404));
  if (known?.labels.includes(LOADED)) return;
  if (!known) await api.send("POST", "/admin/v1/tenants", { body: { tenant_id, name } });

  const [random, now, query] = [seededRandom(seed), Date.now(), { tenant_id }];
  const videos = generateVideos(theme, random, now);
  const events = generateEvents(theme, videos, DEMO_VIEWERS, random, now).map((event, index) => ({
    ...event,
    event_id: index,
  }));
  await api.send("PUT", "/v1/videos", { query, body: { videos } });
  await api.send("POST", "/v1/events/import", { query, body: { events } });
  await api.settle(tenant_id);
  await trainTenant(api, tenant_id);
  await api.send("PATCH", route, {
    body: { personalization_enabled: true, rollout_percentage, signal_timeout_ms: SIGNAL_TIMEOUT_MS },
  });
  for (const [method, example, body] of examplesOf(tenant_id)) {
    // One that is left from an earlier start may have been changed or rolled back since.
    await api.send(method, example, { body }).catch(tolerate(409));
  }
  await api.send("PATCH", route, { body: { labels: [LOADED] } });
}

/** Loads the generated tenants that are not there yet, and returns a request to try. */
export async function loadDemo(
  api: Api,
): Promise<{ tenants: string[]; viewerToken: string; feedPath: string }> {
  for (const [seed, theme] of THEMES.entries()) await loadTenant(api, theme, seed);
  const tenants = THEMES.map((theme) => theme.tenant_id);
  const { token } = await api.call<{ token: string }>("POST", "/v1/tokens", {
    query: { tenant_id: tenants[0] },
    body: { user_id: "viewer-1", ttl_seconds: 30 * 86_400 },
  });
  return { tenants, viewerToken: token, feedPath: "/v1/feed?user_id=viewer-1&limit=5" };
}
