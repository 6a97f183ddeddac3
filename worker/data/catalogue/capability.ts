import { z } from "zod";
import {
  findVideo,
  listVideos,
  takeDownVideo,
  upsertVideos,
  type VideoUpsert,
} from "../../../db/data/videos.ts";
import { Video } from "../../../db/records/video.ts";
import { fromBase64Url, fromUtf8, toBase64Url, utf8 } from "../../lib/bytes.ts";
import { QueryFlag, queryInteger, TextId, text } from "../../lib/fields.ts";
import { logFailure } from "../../lib/log.ts";
import { isStaff } from "../../platform/auth/caller.ts";
import { TAKEDOWN } from "../../platform/config/published.ts";
import { requireTenant } from "../../platform/config/tenant.ts";
import { type AuditNote, command } from "../../platform/control/store.ts";
import { BatchResult, batchOf, partitionRows } from "../../platform/http/batch.ts";
import type { Capability } from "../../platform/http/capability.ts";
import { noSuchVideo, VideoPath } from "../../platform/http/params.ts";
import { Reply } from "../../platform/http/reply.ts";
import { route, type TenantCall } from "../../platform/http/route.ts";
import { VideoInput } from "./video-input.ts";

const BATCH_VIDEOS = 1_000;

const hideVideo = command(
  "video.take_down",
  (store, input: { tenantId: string; videoId: string; revision: number }) => {
    const { tenantId, videoId, revision } = input;
    requireTenant(store, tenantId);
    store.change({ kind: TAKEDOWN, action: "video.take_down", tenantId, name: videoId }, (known) => ({
      revision: Math.max(revision, known?.revision ?? 0),
      at: store.now,
    }));
  },
);

/** Videos live in Postgres, so this is all that Control keeps of an operator's change to them. */
const noteVideos = command("video.note", (store, note: Omit<AuditNote, "action">) =>
  store.audit({ action: "video.put", ...note }),
);

/** If this call is lost, the schedule finds the catalogue behind. */
const republish = ({ services, tenant }: TenantCall): Promise<void> =>
  services.platform.scheduleBuild(tenant.tenant_id, "catalogue").catch(logFailure("nudge_failed"));

/** A tenant's own uploads are routine. The videos are stored by now, so a failure here does not refuse them. */
async function audit(call: TenantCall, videos: VideoUpsert[], counts: object): Promise<void> {
  if (!isStaff(call.caller)) return;
  const [only] = videos.length === 1 ? videos : [];
  const note = { tenantId: call.tenant.tenant_id, name: only?.video_id, after: only, evidence: counts };
  await call.command(noteVideos, note).catch(logFailure("audit_failed"));
}

/** The last id of the page before. */
const ListCursor = z
  .string()
  .transform((cursor) => fromUtf8(fromBase64Url(cursor) ?? new Uint8Array()))
  .refine((videoId) => TextId.safeParse(videoId).success, "is not one that this route gave");

const routes = [
  route({
    method: "PUT",
    path: "/v1/videos",
    access: "tenant",
    permission: "edit",
    summary: "Add or replace videos; the good rows are kept and the bad ones listed",
    ...batchOf("videos", VideoInput, BATCH_VIDEOS),
    maxBodyBytes: 10_000_000,
    response: BatchResult.extend({ created: z.number(), updated: z.number(), unchanged: z.number() }),
    async handle(call) {
      const { good, rejected } = partitionRows(VideoInput, call.body.videos);
      const latest = [...new Map(good.map((video) => [video.video_id, video])).values()];
      const { created, updated } = await upsertVideos(call.services.postgres, call.tenant.tenant_id, latest);
      if (created + updated > 0)
        await Promise.all([republish(call), audit(call, latest, { created, updated })]);
      return {
        accepted: good.length,
        created,
        updated,
        unchanged: good.length - created - updated,
        rejected,
      };
    },
  }),

  route({
    method: "GET",
    path: "/v1/videos",
    access: "tenant",
    permission: "read",
    summary: "List or search the catalogue, in id order",
    query: z.object({
      limit: queryInteger(1, 1_000).default(100),
      cursor: ListCursor.default(""),
      search: text(200).default(""),
      taken_down: QueryFlag.default(false),
    }),
    response: z.object({ videos: z.array(Video), next_cursor: z.string().nullable() }),
    async handle({ services, tenant, query: { limit, cursor, search, taken_down } }) {
      const listing = { after: cursor, limit: limit + 1, search, takenDown: taken_down };
      const found = await listVideos(services.postgres, tenant.tenant_id, listing);
      const last = found.length > limit ? found[limit - 1] : undefined;
      return { videos: found.slice(0, limit), next_cursor: last ? toBase64Url(utf8(last.video_id)) : null };
    },
  }),

  route({
    method: "GET",
    path: "/v1/videos/:video_id",
    access: "tenant",
    permission: "read",
    summary: "Read a video",
    params: VideoPath,
    response: Video,
    async handle({ services, tenant, params }) {
      const video = await findVideo(services.postgres, tenant.tenant_id, params.video_id);
      if (!video) throw noSuchVideo();
      return video;
    },
  }),

  route({
    method: "DELETE",
    path: "/v1/videos/:video_id",
    access: "tenant",
    permission: "edit",
    summary: "Take a video down; sending it again puts it back",
    params: VideoPath,
    status: 204,
    async handle(call) {
      const [tenantId, videoId] = [call.tenant.tenant_id, call.params.video_id];
      const revision = await takeDownVideo(call.services.postgres, tenantId, videoId);
      if (revision === null) throw noSuchVideo();
      await Promise.all([call.command(hideVideo, { tenantId, videoId, revision }), republish(call)]);
      return Reply.empty();
    },
  }),
];

export const catalogue: Capability = { routes, commands: [hideVideo, noteVideos] };
