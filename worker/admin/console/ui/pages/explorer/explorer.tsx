import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Badge, Card, Empty, Failure, Loaded } from "../../components/basics.tsx";
import { Switch, Text } from "../../components/fields.tsx";
import { toast } from "../../components/toast.tsx";
import { type Query, send, tenantUrl, withQuery } from "../../lib/api.ts";
import { formOf, patchOf, same } from "../../lib/form.ts";
import { words } from "../../lib/format.ts";
import { useAttempt, useResource, useSettled } from "../../lib/hooks.ts";
import { useParameter } from "../../lib/router.ts";
import type { Feed, Tenant, TenantProps } from "../../lib/types.ts";
import { WeightFields } from "../tenants/ranking-fields.tsx";
import { TenantEditor } from "../tenants/tenant-editor.tsx";
import { FeedCards, type Reaction } from "./feed-cards.tsx";

/** An event passes through the queue, so the feed is watched for a while after one. */
const WATCH_MS = 8_000;

const Decision = ({ decision }: Feed): VNode => (
  <>
    <code>{decision.code}</code>: {decision.reason}.
  </>
);

function Outcome({ personalized, metadata: { degraded } }: Feed): VNode {
  if (degraded) return <Badge tone="warn">Fell back: {words(degraded)}</Badge>;
  return (
    <Badge tone={personalized ? "good" : "plain"}>{personalized ? "Personalized" : "Not personalized"}</Badge>
  );
}

interface FeedsProps extends TenantProps {
  userId: string;
  filters: Query;
  /** A merge patch to preview, as JSON; empty for the feed that the user really gets. */
  ranking: string;
}

function Feeds({ tenantId, userId, filters, ranking }: FeedsProps): VNode {
  const [reactedAt, setReactedAt] = useState(0);
  useEffect(() => {
    const timer = setTimeout(() => setReactedAt(0), WATCH_MS);
    return () => clearTimeout(timer);
  }, [reactedAt]);
  const query = { tenant_id: tenantId, limit: 12, debug: true, ...filters };
  const asked = useSettled(withQuery("/v1/feed", { ...query, user_id: userId, ranking }));
  const theirs = useResource<Feed>(asked, reactedAt ? 500 : undefined);
  const editorial = useResource<Feed>(withQuery("/v1/feed/non-personalized", query));
  const attempt = useAttempt();

  async function react(video_id: string, type: Reaction): Promise<void> {
    const body = { events: [{ user_id: userId, video_id, type, trial: true }] };
    await send("POST", withQuery("/v1/events", { tenant_id: tenantId }), { body });
    toast(`Sent a trial ${type}`);
    setReactedAt(Date.now());
  }
  return (
    <div class="columns">
      <Card
        title={ranking ? "Preview" : "Their feed"}
        hint={theirs.data && <Decision {...theirs.data} />}
        actions={theirs.data && <Outcome {...theirs.data} />}
      >
        <Failure error={attempt.error} />
        <Loaded from={theirs}>
          {(feed) => <FeedCards {...feed} onReact={(id, type) => attempt.run(() => react(id, type))} />}
        </Loaded>
      </Card>
      <Card title="Editorial feed" hint="What everyone gets without personalization: by boost, then by age.">
        <Loaded from={editorial}>{(feed) => <FeedCards {...feed} />}</Loaded>
      </Card>
    </div>
  );
}

export function Explorer({ tenantId }: TenantProps): VNode {
  const [user, setUser] = useParameter("user");
  const [country, setCountry] = useParameter("country");
  const [interests, setInterests] = useParameter("interests");
  const [forced, setForced] = useState(false);
  const [userId, settledInterests] = [useSettled(user), useSettled(interests)];
  const filters = { country: country.length === 2 ? country : "", interests: settledInterests };
  const tenant = useResource<Tenant>(tenantUrl(tenantId));

  return (
    <TenantEditor tryable from={tenant}>
      {({ value, bind }) => {
        const saved = tenant.data?.ranking;
        const previewed = forced || !same(saved, value.ranking);
        return (
          <>
            <div class="columns">
              <Card
                title="Viewer"
                hint="A trial like or skip shapes this user's real feed, and counts in no metric."
              >
                {/* Enter here must not save the weights. */}
                <fieldset
                  class="fields"
                  onKeyDown={(event) => event.key === "Enter" && event.preventDefault()}
                >
                  <Text label="User id" value={user} onValue={setUser} />
                  <Text label="Country" placeholder="US" value={country} onValue={setCountry} />
                  <Text
                    label="Stated interests"
                    placeholder="news, music"
                    value={interests}
                    onValue={setInterests}
                  />
                </fieldset>
              </Card>
              <Card title="Weights" hint="A change shows below at once. Viewers get it only when you save.">
                <WeightFields form={formOf(bind("ranking"))} />
                <Switch
                  label="Personalize here whatever the flags say"
                  disabled={previewed && !forced}
                  value={previewed}
                  onValue={setForced}
                />
              </Card>
            </div>
            {userId.trim() ? (
              <Feeds
                key={userId}
                tenantId={tenantId}
                userId={userId}
                filters={filters}
                ranking={previewed ? JSON.stringify(patchOf(saved, value.ranking)) : ""}
              />
            ) : (
              <Empty>
                Type a user id to see their feed beside the editorial one.{" "}
                {value.labels.includes("demo") && (
                  <a href={`#/tenants/${tenantId}/explorer?user=viewer-1`}>Try viewer-1</a>
                )}
              </Empty>
            )}
          </>
        );
      }}
    </TenantEditor>
  );
}
