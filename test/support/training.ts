import { generateDriftWorld } from "../../scripts/bench/drift-world.ts";
import { Api } from "../../scripts/cli/api.ts";
import { trainTenant } from "../../scripts/cli/commands/train.ts";
import { ok } from "./client.ts";
import { ADMIN_TOKEN, makeVideos } from "./service.ts";
import { tenantOf } from "./tenant.ts";

export const world = generateDriftWorld(150, 1, Date.now());

/** A tenant with what tests of models and their versions do to one. */
export async function trainableTenant(service, settings) {
  const { admin } = service;
  const tenant = await tenantOf(service, { videos: makeVideos(30), ...settings });
  return {
    ...tenant,
    train: () => trainTenant(new Api(service.stack.url, ADMIN_TOKEN), tenant.id),
    load: (events) =>
      tenant.importEvents(
        events.map(({ user_hash, at, ...event }) => ({
          ...event,
          user_id: user_hash,
          occurred_at: new Date(at),
        })),
      ),
    act: (verb, body) => admin.post(`${tenant.path}/versions/${verb}`, body),
    policy: (patch) => ok(admin.patch(`${tenant.path}/ranker-policy`, patch)),
    lineage: async () => (await tenant.feed("u1")).metadata.versions,
    like: (video_id, user_id = "ann") => tenant.importEvents([{ user_id, video_id, type: "like" }]),
  };
}

export async function trainedTenant(service) {
  const tenant = await trainableTenant(service, { videos: world.videos, ranking: { max_per_category: 0 } });
  await tenant.load(world.past);
  await tenant.train();
  return tenant;
}
