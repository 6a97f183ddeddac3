import { within } from "../../lib/async.ts";
import { log } from "../../lib/log.ts";
import { DAY_MS } from "../../lib/time.ts";
import { NONE } from "../control/documents.ts";
import type { Store } from "../control/store.ts";
import type { Job } from "../runtime/background.ts";
import { CHANNEL, type Channel, Message, shown } from "./channel.ts";
import { format } from "./formats.ts";
import { type Answer, outcome } from "./retry.ts";

const TIMEOUT_MS = 10_000;
const GIVE_UP_MS = DAY_MS;
const SLACK_GAP_MS = 1_000;
/** How soon a new message is noticed while another channel is being waited for. */
const LOOK_AGAIN_MS = 100;

interface Delivery {
  id: number;
  channel: string;
  message: string;
  attempts: number;
}

/** What may be sent, and when. A resolve waits for its trigger. */
const WAITING = `
  SELECT id, channel, message, attempts, max(due_at, coalesce(until, 0)) AS ready_at
  FROM deliveries AS this INDEXED BY deliveries_pending LEFT JOIN channel_pauses USING (channel)
  WHERE state = 'pending' AND NOT EXISTS (
    SELECT 1 FROM deliveries WHERE incident_id = this.incident_id AND channel = this.channel
      AND id < this.id AND +state = 'pending')`;

/** In the transaction that decides to send it, so that neither happens without the other. */
export function enqueue(store: Store, channel: string, message: Message): void {
  store.sql(
    "INSERT OR IGNORE INTO deliveries (incident_id, channel, event, message, due_at) VALUES (?, ?, ?, ?, ?)",
    ...[message.id, channel, message.event, JSON.stringify(message), store.now],
  );
}

/** For a channel that was mended: what waits for it goes out now. */
export function retryNow(store: Store, channel: string): void {
  store.sql("DELETE FROM channel_pauses WHERE channel = ?", channel);
  store.sql("UPDATE deliveries SET due_at = ? WHERE channel = ? AND state = 'pending'", store.now, channel);
}

export function abandon(store: Store, channel: string, why: string): void {
  store.sql("DELETE FROM channel_pauses WHERE channel = ?", channel);
  store.sql(
    "UPDATE deliveries SET state = 'failed', last_error = ? WHERE channel = ? AND state = 'pending'",
    why,
    channel,
  );
}

async function post(channel: Channel, message: Message): Promise<Answer> {
  try {
    const { headers, body } = await format(channel, message, Date.now());
    const response = await fetch(channel.url, {
      method: "POST",
      headers: { "content-type": "application/json", "user-agent": "edgefeed", ...headers },
      body,
      redirect: "manual",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    await response.body?.cancel();
    return { status: response.status, retry_after: response.headers.get("retry-after") };
  } catch {
    // The error may quote the address, which is a secret.
    return { status: null, retry_after: null };
  }
}

function settle(store: Store, delivery: Delivery, channel: Channel, message: Message, answer: Answer): void {
  const { status } = answer;
  const attempts = delivery.attempts + 1;
  const result = outcome(channel.type, answer, attempts, store.now, Math.random());
  const waitMs = result.next === "retry" ? result.wait_ms : 0;
  const again = result.next === "retry" && store.now - Date.parse(message.at) < GIVE_UP_MS;
  const error = result.next === "delivered" ? null : status === null ? "no answer" : `HTTP ${status}`;
  store.sql(
    "UPDATE deliveries SET state = ?, attempts = ?, last_error = ?, due_at = ? WHERE id = ? AND state = 'pending'",
    ...[again ? "pending" : error ? "failed" : "delivered", attempts, error, store.now + waitMs, delivery.id],
  );
  if (error)
    log("warn", {
      event: "alert_undelivered",
      channel: delivery.channel,
      attempts,
      error,
      will_retry: again,
    });

  // A receiver in trouble gets a rest. One that objects to this message still gets the others.
  const backOff = again && (status === null || status === 429 || status >= 500);
  const pauseMs = Math.max(backOff ? waitMs : 0, channel.type === "slack" ? SLACK_GAP_MS : 0);
  store.sql("INSERT OR REPLACE INTO channel_pauses VALUES (?, ?)", delivery.channel, store.now + pauseMs);

  if (result.next === "disable" && store.get(CHANNEL, NONE, delivery.channel)?.value.url === channel.url) {
    const change = { kind: CHANNEL, action: "channel.disable", name: delivery.channel, redact: shown };
    store.change({ ...change, reason: "the receiver answered 410 Gone" }, (now) => ({
      ...(now ?? channel),
      disabled: true,
    }));
    abandon(store, delivery.channel, "the channel was disabled");
  }
}

/** Sends one message at a time to each channel, oldest first. No channel waits for another. */
export const outboxJob: Job = {
  name: "alerts",
  dueAt: (store) =>
    store.sql<{ at: number | null }>(`SELECT min(ready_at) AS at FROM (${WAITING})`)[0]?.at ?? null,

  async run({ transact }) {
    const sending = new Map<string, Promise<void>>();
    const send = async (delivery: Delivery): Promise<void> => {
      const channel = transact((store) => store.get(CHANNEL, NONE, delivery.channel))?.value;
      if (!channel) return transact((store) => abandon(store, delivery.channel, "the channel was deleted"));
      const message = Message.parse(JSON.parse(delivery.message));
      const answer = await post(channel, message);
      transact((store) => settle(store, delivery, channel, message, answer));
    };
    for (;;) {
      const heads = transact((store) =>
        store.sql<Delivery>(
          `SELECT min(id) AS id, channel, message, attempts FROM (${WAITING}) WHERE ready_at <= ? GROUP BY channel`,
          store.now,
        ),
      );
      for (const head of heads) {
        if (!sending.has(head.channel))
          sending.set(
            head.channel,
            send(head).finally(() => sending.delete(head.channel)),
          );
      }
      if (sending.size === 0) return;
      await within(LOOK_AGAIN_MS, Promise.race(sending.values()));
    }
  },
};
