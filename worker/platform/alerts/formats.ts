import { z } from "zod";
import { fromBase64, toBase64, utf8 } from "../../lib/bytes.ts";
import type { Channel, Message } from "./channel.ts";

const SLACK_SECTION_LIMIT = 3_000;
const PAGERDUTY_SUMMARY_LIMIT = 1_024;
const WEBHOOK_SECRET_PREFIX = "whsec_";

export interface Post {
  headers: Record<string, string>;
  body: string;
}

function clipped(text: string, limit: number): string {
  if (text.length <= limit) return text;
  // Cut neither an entity nor a surrogate pair in half.
  return `${text.slice(0, limit - 1).replace(/&[a-z]{0,3}$|[\uD800-\uDBFF]$/, "")}…`;
}

const headline = ({ rule, tenant_id, summary }: Message): string =>
  `${rule}${tenant_id === null ? "" : ` for ${tenant_id}`}: ${summary}`;

function slack(message: Message): object {
  const safe = (text: string): string =>
    clipped(
      text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;"),
      SLACK_SECTION_LIMIT,
    );
  const state = message.event === "resolved" ? "resolved" : message.severity;
  const text = safe(`[${state}] ${headline(message)}`);
  // What to check is in the summary already.
  const figures = Object.entries(message.evidence).flatMap(([name, value]) =>
    value === null || name === "check" ? [] : `${name}: ${value}`,
  );
  const sections =
    figures.length > 0 && message.event === "triggered" ? [text, safe(figures.join(" · "))] : [text];
  return {
    text,
    mrkdwn: false,
    blocks: sections.map((part) => ({
      type: "section",
      text: { type: "plain_text", text: part, emoji: false },
    })),
  };
}

function pagerDuty(message: Message, routingKey: string | null): object {
  const keys = { routing_key: routingKey, dedup_key: message.id };
  if (message.event === "resolved") return { ...keys, event_action: "resolve" };
  const payload = {
    summary: clipped(headline(message), PAGERDUTY_SUMMARY_LIMIT),
    source: "edgefeed",
    severity: message.severity,
    timestamp: message.at,
    class: message.rule,
    group: message.tenant_id ?? "fleet",
    custom_details: message.evidence,
  };
  return { ...keys, event_action: "trigger", payload };
}

/** A secret is base64, after an optional `whsec_`; other text is its own key. Null if it is neither. */
export function signingKey(secret: string): Uint8Array<ArrayBuffer> | null {
  const prefixed = secret.startsWith(WEBHOOK_SECRET_PREFIX);
  const encoded = prefixed ? secret.slice(WEBHOOK_SECRET_PREFIX.length) : secret;
  if (encoded === "") return null;
  if (z.base64().safeParse(encoded).success) return fromBase64(encoded);
  return prefixed ? null : utf8(secret);
}

async function webhook(
  { version, event, at, ...data }: Message,
  secret: string | null,
  now: number,
): Promise<Post> {
  const body = JSON.stringify({ type: `alert.${event}`, timestamp: at, data });
  const id = `${data.id}_${event}`;
  const timestamp = String(Math.floor(now / 1_000));
  const headers = { "webhook-id": id, "webhook-timestamp": timestamp };
  const raw = signingKey(secret ?? "");
  if (raw === null) return { headers, body };
  const key = await crypto.subtle.importKey("raw", raw, { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
  const mac = await crypto.subtle.sign("HMAC", key, utf8(`${id}.${timestamp}.${body}`));
  const signature = `v1,${toBase64(new Uint8Array(mac))}`;
  return { headers: { ...headers, "webhook-signature": signature }, body };
}

/** What to POST to a channel. `now` is the time of this attempt, which a signature covers. */
export async function format(channel: Channel, message: Message, now: number): Promise<Post> {
  if (channel.type === "webhook") return webhook(message, channel.secret, now);
  const body = channel.type === "slack" ? slack(message) : pagerDuty(message, channel.secret);
  return { headers: {}, body: JSON.stringify(body) };
}
