import { Webhook } from "standardwebhooks";
import { describe, expect, it } from "vitest";
import { format } from "../../../worker/platform/alerts/formats.ts";
import { outcome } from "../../../worker/platform/alerts/retry.ts";

const message = (changes = {}) => ({
  version: 1,
  event: "triggered",
  at: "2026-01-01T00:00:00.000Z",
  id: "inc_1",
  rule: "latency_kill",
  tenant_id: "a",
  severity: "critical",
  summary: "p95 is 300 ms",
  evidence: { p95_ms: 300 },
  ...changes,
});
const bodyFor = async (type, changes) =>
  JSON.parse((await format({ type, secret: "key" }, message(changes), 0)).body);

describe("a message", () => {
  it("keeps a tenant's text as text in Slack, within its limits", async () => {
    const { text, blocks } = await bodyFor("slack", { summary: `<!channel> *a* ${"&".repeat(4_000)}` });
    expect(text).toMatch(/^\[critical\] latency_kill for a: &lt;!channel&gt; \*a\* (&amp;)+…$/);
    for (const block of blocks) {
      expect(block.text.type).toBe("plain_text");
      expect(block.text.text.length).toBeLessThanOrEqual(3_000);
    }
  });

  it("fits PagerDuty's summary, and repeats both keys to resolve", async () => {
    const { payload, routing_key, dedup_key } = await bodyFor("pagerduty", { summary: "😀".repeat(900) });
    expect(payload.summary.length).toBeLessThanOrEqual(1_024);
    expect(payload.summary.isWellFormed()).toBe(true);
    expect(await bodyFor("pagerduty", { event: "resolved" })).toEqual({
      routing_key,
      dedup_key,
      event_action: "resolve",
    });
  });

  it("passes the Standard Webhooks verifier, with one id for every attempt", async () => {
    const channel = { type: "webhook", secret: `whsec_${btoa("a secret of enough length")}` };
    const post = await format(channel, message({ summary: "é" }), Date.now());
    expect(new Webhook(channel.secret).verify(post.body, post.headers).type).toBe("alert.triggered");
    expect((await format(channel, message(), 0)).headers["webhook-id"]).toBe(post.headers["webhook-id"]);
    expect((await format(channel, message({ event: "resolved" }), 0)).headers["webhook-id"]).not.toBe(
      post.headers["webhook-id"],
    );
  });
});

describe("after an answer", () => {
  it.each([
    ["slack", { 200: "delivered", 404: "failed", 410: "failed", 429: "retry", 500: "retry" }],
    ["pagerduty", { 202: "delivered", 400: "failed", 429: "retry", 503: "retry" }],
    ["webhook", { 204: "delivered", 302: "retry", 400: "retry", 410: "disable", 500: "retry" }],
  ])("%s's own rules say what follows", (type, expected) => {
    const next = (status) => outcome(type, { status, retry_after: null }, 1, 0, 0).next;
    expect(Object.fromEntries(Object.keys(expected).map((status) => [status, next(Number(status))]))).toEqual(
      expected,
    );
    expect(next(null)).toBe("retry");
  });

  it("the wait doubles up to five minutes, and honours Retry-After", () => {
    const wait = (attempt, retry_after = null) =>
      outcome("slack", { status: 429, retry_after }, attempt, 0, 0).wait_ms;
    expect([wait(1), wait(3), wait(2_000)]).toEqual([1_000, 4_000, 300_000]);
    expect([wait(1, "30"), wait(1, new Date(9_000).toUTCString()), wait(1, "soon")]).toEqual([
      30_000, 9_000, 1_000,
    ]);
  });
});
