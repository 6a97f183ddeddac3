import type { VNode } from "preact";
import type { z } from "zod";
import type { Video } from "../../../../../../db/records/video.ts";
import type { BatchResult } from "../../../../../platform/http/batch.ts";
import { Action, Confirm } from "../../components/action.tsx";
import { Amount, Moment } from "../../components/fields.tsx";
import { send, tenantUrl, withQuery, write } from "../../lib/api.ts";
import type { Ranking, Tenant, TenantProps } from "../../lib/types.ts";
import { TENANT_ROUTE } from "../tenants/tenant-editor.tsx";

interface Props extends TenantProps {
  video: Video;
}
type Pins = Ranking["pins"];

const videosUrl = (tenantId: string, videoId?: string): string =>
  withQuery(`/v1/videos${videoId === undefined ? "" : `/${encodeURIComponent(videoId)}`}`, {
    tenant_id: tenantId,
  });

async function put(tenantId: string, video: Video): Promise<void> {
  const { rejected } = await write<z.infer<typeof BatchResult>>("PUT", videosUrl(tenantId), {
    body: { videos: [video] },
  });
  if (rejected[0]) throw new Error(rejected[0].message);
}

/** Takes out the video's pins and adds `added`, leaving the rest as they are at that moment. */
async function repin(tenantId: string, videoId: string, added: Pins, reason?: string): Promise<void> {
  const { data, etag } = await send<Tenant>("GET", tenantUrl(tenantId));
  const pins = [...data.ranking.pins.filter((pin) => pin.video_id !== videoId), ...added];
  await write("PATCH", tenantUrl(tenantId), { body: { ranking: { pins } }, etag, reason });
}

export function Boost({ tenantId, video }: Props): VNode {
  // A PUT replaces the whole video, so it starts from the stored one, not from the row on the screen.
  async function run({ seen, boost }: { seen: number; boost: number }): Promise<string> {
    const { data } = await send<Video>("GET", videosUrl(tenantId, video.video_id));
    if (data.editorial_boost !== seen) {
      throw new Error(
        `Someone has changed the boost to ${data.editorial_boost}. Nothing was saved; reload the page to go on.`,
      );
    }
    await put(tenantId, { ...data, editorial_boost: boost });
    return "Boost saved";
  }
  const boost = video.editorial_boost;
  return (
    <Action
      label="Boost"
      title={video.title}
      confirm="Save"
      look="small"
      route="PUT /v1/videos"
      initial={{ seen: boost, boost }}
      run={run}
    >
      {({ bind }) => (
        <Amount
          label="Boost"
          hint="1 is neutral. It orders the editorial feed, and counts in personalized ones."
          {...bind("boost")}
        />
      )}
    </Action>
  );
}

export function Pin({ tenantId, video: { video_id, title } }: Props): VNode {
  const initial: Pins[number] & { position: number } = { video_id, position: 1 };
  return (
    <Action
      label="Pin"
      title={title}
      confirm="Pin"
      look="small"
      route={`PATCH ${TENANT_ROUTE}`}
      initial={initial}
      run={(pin) => repin(tenantId, video_id, [pin]).then(() => "Pinned")}
    >
      {({ bind }) => (
        <>
          <Amount label="Place in personalized feeds" {...bind("position")} />
          <div class="fields">
            <Moment label="Starts" hint="Optional, in your time zone." {...bind("starts_at")} />
            <Moment label="Ends" hint="Optional." {...bind("ends_at")} />
          </div>
        </>
      )}
    </Action>
  );
}

export const Unpin = ({ tenantId, videoId }: TenantProps & { videoId: string }): VNode => (
  <Confirm
    label="Unpin"
    title={`Unpin ${videoId}`}
    look="small"
    route={`PATCH ${TENANT_ROUTE}`}
    run={(reason) => repin(tenantId, videoId, [], reason).then(() => "Unpinned")}
  >
    It is ranked like any other video again.
  </Confirm>
);

export const TakeDown = ({ tenantId, video }: Props): VNode => (
  <Confirm
    dangerous
    label="Take down"
    title={video.title}
    look="small"
    route="DELETE /v1/videos/:video_id"
    run={(reason) =>
      write("DELETE", videosUrl(tenantId, video.video_id), { reason }).then(() => "Taken down")
    }
  >
    It leaves every feed within 2 seconds. You can restore it, and so does sending it again.
  </Confirm>
);

export const Restore = ({ tenantId, video }: Props): VNode => (
  <Action
    label="Restore"
    title={video.title}
    confirm="Restore"
    look="small"
    route="PUT /v1/videos"
    initial={video}
    run={() => put(tenantId, video).then(() => "Restored")}
  >
    {() => <p>It can be served again within seconds.</p>}
  </Action>
);
