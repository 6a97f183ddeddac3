import { z } from "zod";
import { kind } from "../control/documents.ts";

/** From the mildest up. A page is `critical`. */
export const SEVERITIES = ["info", "warning", "critical"] as const;
export type Severity = (typeof SEVERITIES)[number];

/** Some rules are named after what they watch, as in `rollout:spring`. */
export const AlertRule = z
  .string()
  .regex(/^[A-Za-z0-9][\w.:-]{0,127}$/, "must be a rule's name as the list of alerts shows it");

export const CHANNEL_TYPES = ["slack", "pagerduty", "webhook"] as const;

export const Channel = z.object({
  type: z.enum(CHANNEL_TYPES),
  /** As secret as `secret`: whoever has a Slack webhook's address can post to it. */
  url: z.string(),
  /** PagerDuty's routing key, or a webhook's signing secret. */
  secret: z.string().nullable(),
  min_severity: z.enum(SEVERITIES),
  /** Set when a webhook answers 410, until the channel is put again. */
  disabled: z.boolean(),
});
export type Channel = z.infer<typeof Channel>;

export const CHANNEL = kind("channel", Channel, { shared: false });

/** All that the API and the audit log ever show of a channel. */
export const ShownChannel = Channel.omit({ url: true, secret: true }).extend({
  host: z.string(),
  has_secret: z.boolean(),
});

export const shown = ({ url, secret, ...rest }: Channel): z.infer<typeof ShownChannel> => ({
  ...rest,
  host: new URL(url).host,
  has_secret: secret !== null,
});

export const wants = (channel: Channel, severity: Severity): boolean =>
  SEVERITIES.indexOf(severity) >= SEVERITIES.indexOf(channel.min_severity);

/** One thing to tell a receiver, as it waits in the outbox. */
export const Message = z.object({
  version: z.literal(1),
  event: z.enum(["triggered", "resolved"]),
  /** ISO 8601. */
  at: z.string(),
  /** The incident's id, which its trigger and its resolve share. */
  id: z.string(),
  rule: z.string(),
  tenant_id: z.string().nullable(),
  severity: z.enum(SEVERITIES),
  summary: z.string(),
  evidence: z.record(z.string(), z.union([z.string(), z.number(), z.null()])),
});
export type Message = z.infer<typeof Message>;
