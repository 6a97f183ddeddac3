import { DEFAULT_POLICY } from "../../worker/operations/guard/policy.ts";
import type { Message } from "../../worker/platform/alerts/channel.ts";
import type { Check, Harness } from "./harness.ts";
import { Receiver } from "./receiver.ts";

/** The seconds after which each latency rule fires in a drill. */
export const LADDER_RULES = {
  latency_warning: 1,
  latency_critical: 3,
  latency_mitigate: 5,
  latency_kill: 8,
} as const;

/** Shortens the guard's timers to seconds. Its limits are the defaults, times `slack`. */
async function shorten({ api }: Harness, slack: number): Promise<void> {
  const latency = Object.entries(LADDER_RULES).map(([rule, for_seconds]) => {
    const { p95_ms, p99_ms } = DEFAULT_POLICY.rules[rule as keyof typeof LADDER_RULES];
    return [rule, { for_seconds, p95_ms: p95_ms * slack, p99_ms: p99_ms * slack }];
  });
  const rules = {
    ...Object.fromEntries(latency),
    redis: { for_seconds: 1 },
    degraded_critical: { for_seconds: 2 },
    degraded_kill: { for_seconds: 5 },
  };
  // Windows are a tenth as long, but a busy machine's delays are not, so kills may wait for more of them.
  const body = { window_seconds: 1, min_samples: 10, fleet: { wait_windows: 10 }, rules };
  await api.send("PATCH", "/admin/v1/guard", { body });
}

/** One receiver of each type, which narrates. */
async function listen(harness: Harness): Promise<Receiver> {
  const receiver = new Receiver();
  const origin = await receiver.listen();
  receiver.onReceive = ({ path, body }) => path === "/slack" && harness.say(JSON.parse(body).text);
  for (const type of ["slack", "pagerduty", "webhook"]) {
    const body = {
      type,
      url: `${origin}/${type}`,
      secret: `whsec_${btoa("only for a drill")}`,
      min_severity: "warning",
    };
    await harness.api.send("PUT", `/admin/v1/channels/drill-${type}`, { body });
  }
  return receiver;
}

/** Runs `work` with short timers and a receiver of each type, and then takes both away. */
export async function withAlerts(
  harness: Harness,
  slack: number,
  work: (receiver: Receiver) => Promise<Check[]>,
): Promise<Check[]> {
  const receiver = await listen(harness);
  try {
    await shorten(harness, slack);
    return await work(receiver);
  } finally {
    receiver.close();
    for (const type of ["slack", "pagerduty", "webhook"])
      await harness.api.send("DELETE", `/admin/v1/channels/drill-${type}`);
    await harness.api.send("PATCH", "/admin/v1/guard", {
      body: { window_seconds: null, min_samples: null, fleet: null, rules: null },
    });
  }
}

export const hooks = (receiver: Receiver, event: Message["event"]): Message[] =>
  receiver
    .at("/webhook")
    .flatMap(({ body }) => (JSON.parse(body).type === `alert.${event}` ? JSON.parse(body).data : []));
