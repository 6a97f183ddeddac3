import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import { Badge, Empty } from "../../components/basics.tsx";
import { Poster } from "../../components/poster.tsx";
import { same } from "../../lib/form.ts";
import { words } from "../../lib/format.ts";
import { useMay } from "../../lib/session.ts";
import type { Feed } from "../../lib/types.ts";

const REACTIONS = ["like", "skip"] as const;
export type Reaction = (typeof REACTIONS)[number];

/** The order before the last change, so that each card can say how it moved. */
function useOrderBefore(ids: string[]): string[] | null {
  const seen = useRef<{ now: string[]; before: string[] | null }>({ now: ids, before: null });
  if (!same(seen.current.now, ids)) seen.current = { now: ids, before: seen.current.now };
  return seen.current.before;
}

function Movement({ from, to }: { from: number; to: number }): VNode | null {
  if (from < 0) return <Badge tone="info">New</Badge>;
  if (from === to) return null;
  return (
    <Badge tone={from > to ? "good" : "plain"}>{from > to ? `Up ${from - to}` : `Down ${to - from}`}</Badge>
  );
}

function Parts({ parts }: { parts: [string, number][] }): VNode {
  return (
    <>
      <div class="parts-bar" aria-hidden="true">
        {parts.map(([part, score]) => (
          <span key={part} data-part={part} style={{ flexGrow: 1_000 * Math.max(0, score) }} />
        ))}
      </div>
      <ul class="parts">
        {parts.map(([part, score]) => (
          <li key={part} data-part={part}>
            {words(part)} {score.toFixed(2)}
          </li>
        ))}
      </ul>
    </>
  );
}

export function FeedCards({
  feed,
  onReact,
}: Feed & { onReact?(videoId: string, type: Reaction): void }): VNode {
  const before = useOrderBefore(feed.map((video) => video.video_id));
  const mayReact = useMay("POST /v1/events");
  if (feed.length === 0) return <Empty>No video can be served. Add some to the catalogue.</Empty>;
  return (
    <ol class="feed">
      {feed.map((video, at) => (
        <li key={video.video_id}>
          <Poster video={video} />
          <div>
            <h3>
              {video.title} {before && <Movement from={before.indexOf(video.video_id)} to={at} />}
            </h3>
            <p class="muted">{video.ranking_reason}</p>
            <Parts parts={Object.entries(video.score_parts ?? {}).filter(([, score]) => score !== 0)} />
          </div>
          <div class="judge">
            <strong>
              <span class="unseen">Score </span>
              {video.score.toFixed(2)}
            </strong>
            <div class="row">
              {onReact &&
                REACTIONS.map((type) => (
                  <button
                    key={type}
                    type="button"
                    class="small"
                    disabled={!mayReact}
                    aria-label={`${words(type)} ${video.title}`}
                    onClick={() => onReact(video.video_id, type)}
                  >
                    {words(type)}
                  </button>
                ))}
            </div>
          </div>
        </li>
      ))}
    </ol>
  );
}
