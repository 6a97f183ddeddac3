import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Video } from "../../../../../../db/records/video.ts";
import { Badge, Card, Loaded, When } from "../../components/basics.tsx";
import { Search, Switch } from "../../components/fields.tsx";
import { Table, Titled, usePages } from "../../components/table.tsx";
import { tenantUrl, withQuery } from "../../lib/api.ts";
import { figure, length } from "../../lib/format.ts";
import { useResource, useSettled } from "../../lib/hooks.ts";
import { useParameter } from "../../lib/router.ts";
import type { Ranking, Tenant, TenantProps } from "../../lib/types.ts";
import { Upload } from "./upload.tsx";
import { Boost, Pin, Restore, TakeDown, Unpin } from "./video-actions.tsx";

function Pins({ tenantId, pins }: TenantProps & Pick<Ranking, "pins">): VNode {
  return (
    <Card title="Pinned" hint="These keep their place in every personalized feed.">
      <Table
        label="pins"
        rows={pins}
        keyOf={(pin) => JSON.stringify(pin)}
        columns={[
          {
            head: "Video",
            cell: ({ video_id }) => (
              <a href={withQuery(`#/tenants/${tenantId}/catalogue`, { search: video_id })}>{video_id}</a>
            ),
          },
          { head: "Place", cell: ({ position }) => position ?? "First free" },
          {
            head: "Starts",
            kind: "extra",
            cell: ({ starts_at }) => (starts_at ? <When at={starts_at} /> : "At once"),
          },
          { head: "Ends", cell: ({ ends_at }) => (ends_at ? <When at={ends_at} /> : "Never") },
          {
            head: "Actions",
            kind: "actions",
            cell: ({ video_id }) => <Unpin tenantId={tenantId} videoId={video_id} />,
          },
        ]}
      />
    </Card>
  );
}

function Limits({ maturity, countries, publish_at, expires_at }: Video): VNode {
  const now = new Date().toISOString();
  return (
    <span class="row">
      {maturity !== "general" && <Badge>{maturity}</Badge>}
      {countries.length > 0 && (
        <Badge>{countries.length > 3 ? `${countries.length} countries` : countries.join(", ")}</Badge>
      )}
      {publish_at && publish_at > now && <Badge tone="info">Scheduled</Badge>}
      {expires_at && expires_at <= now && <Badge tone="warn">Expired</Badge>}
    </span>
  );
}

export function Catalogue({ tenantId }: TenantProps): VNode {
  const [search, setSearch] = useParameter("search");
  const [takenDown, setTakenDown] = useState(false);
  const listing = withQuery("/v1/videos", {
    tenant_id: tenantId,
    search: useSettled(search),
    taken_down: takenDown,
    limit: 25,
  });
  const pages = usePages(listing);
  const list = useResource<{ videos: Video[]; next_cursor: string | null }>(
    withQuery(listing, { cursor: pages.cursor }),
  );
  const pins = useResource<Tenant>(tenantUrl(tenantId)).data?.ranking.pins ?? [];

  const actionsOf = (video: Video): VNode =>
    takenDown ? (
      <Restore tenantId={tenantId} video={video} />
    ) : (
      <>
        <Boost tenantId={tenantId} video={video} />
        <Pin tenantId={tenantId} video={video} />
        <TakeDown tenantId={tenantId} video={video} />
      </>
    );
  const tools = (
    <>
      <Switch label="Taken down" value={takenDown} onValue={setTakenDown} />
      <Search label="Search videos" value={search} onValue={setSearch} />
      <Upload tenantId={tenantId} />
    </>
  );
  return (
    <>
      {pins.length > 0 && <Pins tenantId={tenantId} pins={pins} />}
      <Card title="Videos" hint="A change reaches feeds within seconds." actions={tools}>
        <Loaded from={list}>
          {({ videos, next_cursor }) => (
            <>
              <Table
                label="videos"
                rows={videos}
                keyOf={({ video_id }) => video_id}
                empty={
                  search || takenDown
                    ? "No video matches."
                    : "No videos yet. Upload a file, or send them to PUT /v1/videos."
                }
                columns={[
                  {
                    head: "Video",
                    cell: ({ title, video_id, creator_id, url }) => (
                      <Titled title={title} note={[video_id, creator_id, url].filter(Boolean).join(" · ")} />
                    ),
                  },
                  {
                    head: "Category",
                    kind: "extra",
                    cell: (video) => (
                      <span class="row">
                        {video.category} <Limits {...video} />
                      </span>
                    ),
                  },
                  {
                    head: "Length",
                    kind: "number extra",
                    cell: ({ duration_seconds }) => length(duration_seconds),
                  },
                  {
                    head: "Created",
                    kind: "number extra",
                    cell: ({ created_at }) => <When at={created_at} />,
                  },
                  {
                    head: "Boost",
                    kind: "number",
                    cell: ({ editorial_boost: boost }) =>
                      boost === 1 ? <span class="muted">1</span> : <Badge tone="info">{figure(boost)}</Badge>,
                  },
                  { head: "Actions", kind: "actions", cell: actionsOf },
                ]}
              />
              {pages.buttons(next_cursor)}
            </>
          )}
        </Loaded>
      </Card>
    </>
  );
}
