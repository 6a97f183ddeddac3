import { z } from "zod";
import { sleep } from "../../lib/async.ts";
import { filledText, Name } from "../../lib/fields.ts";
import { checkOutboundUrl } from "../../lib/outbound-url.ts";
import { conflict, invalid, notFound, type Problem } from "../../lib/problem.ts";
import { NONE } from "../control/documents.ts";
import { command, type Store } from "../control/store.ts";
import { Reply } from "../http/reply.ts";
import { route } from "../http/route.ts";
import { CHANNEL, CHANNEL_TYPES, type Channel, SEVERITIES, ShownChannel, shown } from "./channel.ts";
import { signingKey } from "./formats.ts";
import { messageOf, notice } from "./incidents.ts";
import { abandon, enqueue, retryNow } from "./outbox.ts";

const MOST_CHANNELS = 50;
const TEST_POLLS = 120;
const TEST_POLL_MS = 100;

const ChannelPath = z.object({ name: Name });
const ChannelView = ShownChannel.extend({ name: z.string(), pending: z.number() }).meta({ id: "Channel" });
export type ChannelView = z.infer<typeof ChannelView>;

/** Neither `url` nor `secret` can be read back, so a later PUT may leave them out to keep them. */
const ChannelInput = z.strictObject({
  type: z.enum(CHANNEL_TYPES),
  url: filledText(2_000).optional(),
  secret: filledText(1_000).nullable().optional(),
  min_severity: z.enum(SEVERITIES).default("warning"),
});

const noSuchChannel = (): Problem => notFound("name: there is no such channel");

function view(store: Store, name: string, channel: Channel): ChannelView {
  const waiting = store.sql<{ n: number }>(
    "SELECT count(*) AS n FROM deliveries WHERE channel = ? AND state = 'pending'",
    name,
  );
  return { name, ...shown(channel), pending: waiting[0]?.n ?? 0 };
}

function merged(input: z.infer<typeof ChannelInput>, before: Channel | undefined): Channel {
  const kept = before?.type === input.type ? before : undefined;
  const url = input.url ?? kept?.url;
  if (url === undefined) throw invalid("url", "is required");
  // A secret never follows a channel to a new address: that would be a way to read it back.
  const secret = input.secret === undefined && url === kept?.url ? kept.secret : (input.secret ?? null);
  if (input.type === "pagerduty" && secret === null)
    throw invalid("secret", "must be the integration's routing key");
  if (input.type === "webhook" && input.secret === undefined && secret === null && kept?.secret) {
    throw invalid("secret", "must be given again with a new url, or be null for no signature");
  }
  if (input.type === "webhook" && secret !== null && signingKey(secret) === null) {
    throw invalid("secret", "must be base64 after whsec_");
  }
  return { type: input.type, url, secret, min_severity: input.min_severity, disabled: false };
}

const put = command(
  "channel.put",
  (store, { name, ...input }: z.infer<typeof ChannelInput> & { name: string }) => {
    const { value, version } = store.change(
      { kind: CHANNEL, action: "channel.put", name, redact: shown },
      (before) => merged(input, before),
    );
    if (store.list(CHANNEL).length > MOST_CHANNELS)
      throw conflict(`name: there can be ${MOST_CHANNELS} channels`);
    retryNow(store, name);
    return { value: view(store, name, value), version };
  },
);

const read = command("channel.read", (store, name: string) => {
  const channel = store.get(CHANNEL, NONE, name);
  if (!channel) throw noSuchChannel();
  return { value: view(store, name, channel.value), version: channel.version };
});

const list = command("channel.list", (store, _: null) => ({
  channels: store.list(CHANNEL).map(({ name, value }) => view(store, name, value)),
}));

const remove = command("channel.delete", (store, name: string) => {
  if (!store.discard({ kind: CHANNEL, action: "channel.delete", name, redact: shown })) throw noSuchChannel();
  abandon(store, name, "the channel was deleted");
});

const sendTest = command("channel.test", (store, name: string) => {
  if (!store.get(CHANNEL, NONE, name)) throw noSuchChannel();
  const summary = `a test of the channel ${name} by ${store.actor}; nothing is wrong`;
  const incident = notice(store, { rule: "test", tenant_id: null, summary, evidence: {} });
  retryNow(store, name);
  for (const event of ["triggered", "resolved"] as const)
    enqueue(store, name, messageOf(store, incident, event));
  return incident.id;
});

const readTest = command("channel.test_result", (store, id: string) =>
  store.sql<{ last_error: string | null }>(
    "SELECT last_error FROM deliveries WHERE incident_id = ? AND event = 'triggered' AND (attempts > 0 OR state != 'pending')",
    id,
  ),
);

export const channelCommands = [put, read, list, remove, sendTest, readTest];

const one = { path: "/admin/v1/channels/:name", access: "admin", params: ChannelPath } as const;

export const channelRoutes = [
  route({
    method: "GET",
    path: "/admin/v1/channels",
    access: "admin",
    permission: "read",
    summary: "List the alert channels, without their secrets",
    response: z.object({ channels: z.array(ChannelView) }),
    handle: ({ command }) => command(list, null),
  }),
  route({
    ...one,
    method: "GET",
    summary: "Read an alert channel, without its secrets",
    response: ChannelView,
    handle: async ({ command, params }) => Reply.versioned(await command(read, params.name)),
  }),
  route({
    ...one,
    method: "PUT",
    summary: "Send alerts to Slack, PagerDuty or a signed webhook",
    body: ChannelInput,
    response: ChannelView,
    async handle({ command, services, params, body }) {
      if (body.url !== undefined) checkOutboundUrl("url", body.url, services.settings);
      return Reply.versioned(await command(put, { ...body, ...params }));
    },
  }),
  route({
    ...one,
    method: "DELETE",
    summary: "Delete an alert channel",
    status: 204,
    handle: ({ command, params }) => command(remove, params.name).then(Reply.empty),
  }),
  route({
    ...one,
    method: "POST",
    path: `${one.path}/test`,
    summary: "Send a test alert and its resolve, and say how the first attempt went",
    response: z.object({ delivered: z.boolean(), error: z.string().nullable() }),
    async handle({ command, params }) {
      const id = await command(sendTest, params.name);
      for (let poll = 0; poll < TEST_POLLS; poll++) {
        await sleep(TEST_POLL_MS);
        const [tried] = await command(readTest, id);
        if (tried) return { delivered: tried.last_error === null, error: tried.last_error };
      }
      return { delivered: false, error: "it is still waiting behind earlier alerts" };
    },
  }),
];
