import { describe, expect, test } from "vitest";
import { ok } from "../../support/client.ts";
import { makeVideos, useService } from "../../support/service.ts";

const service = useService();
const TRACE = "4bf92f3577b34da6a3ce929d0e0e4736";

async function linesFor({ headers }) {
  const lines = () => service.logs.filter((line) => line.includes(headers.get("x-request-id")));
  await expect.poll(lines).not.toEqual([]);
  return lines().map((line) => JSON.parse(line));
}

describe("each request", () => {
  test("writes one log line, with a hash in place of the user", async () => {
    const [tenant, other] = [await service.tenant({ videos: makeVideos(3) }), await service.tenant()];
    const headers = { traceparent: `00-${TRACE}-00f067aa0ba902b7-01` };
    const response = await tenant.api.get("/v1/feed", { user_id: "private-name" }, { headers });
    const lines = await linesFor(response);
    expect(lines).toEqual([
      {
        timestamp: expect.stringMatching(/^\d{4}-.*Z$/),
        level: "info",
        service: "edgefeed",
        request_id: response.body.metadata.request_id,
        trace_id: TRACE,
        user_id_hash: expect.stringMatching(/^[\da-f]{32}$/),
        tenant_id: tenant.id,
        method: "GET",
        endpoint: "/v1/feed",
        status: 200,
        response_time_ms: expect.any(Number),
        cache_hit: false,
        personalized: true,
        decision: "in_rollout",
        degraded: null,
        video_count: 3,
        ranking_time_ms: expect.any(Number),
      },
    ]);
    expect(response.headers.get("traceparent")).toMatch(
      new RegExp(`^00-${TRACE}-(?!00f067)[\\da-f]{16}-01$`),
    );
    expect(response.headers.get("server-timing")).toMatch(
      /^redis;dur=[\d.]+, .*rank;dur=[\d.]+, total;dur=[\d.]+$/,
    );

    const [elsewhere] = await linesFor(await other.api.get("/v1/feed", { user_id: "private-name" }));
    expect(elsewhere.user_id_hash).not.toBe(lines[0].user_id_hash);
    await linesFor(await tenant.api.get("/v1/nowhere/private-name"));
    await linesFor(await tenant.api.post("/v1/tokens", undefined, { raw: '{"user_id": private-name}' }));
    expect(service.logs.join()).not.toContain("private-name");
  });

  test.each([
    `00-${"0".repeat(32)}-00f067aa0ba902b7-01`,
    `00-${TRACE}-${"0".repeat(16)}-01`,
    `ff-${TRACE}-00f067aa0ba902b7-01`,
    `00-${TRACE.toUpperCase()}-00f067aa0ba902b7-01`,
    `00-${TRACE}-00f067aa0ba902b7-01-more`,
  ])("starts a new trace after the invalid traceparent %s", async (traceparent) => {
    const [{ trace_id }] = await linesFor(
      await service.as(null).get("/healthz", {}, { headers: { traceparent } }),
    );
    expect(trace_id).toMatch(/^[\da-f]{32}$/);
    expect(traceparent.toLowerCase()).not.toContain(trace_id);
  });

  test("writes one analytics point within the platform's limits, and is served even if that throws", async () => {
    const tenant = await service.tenant({ tenant_id: "t".repeat(64) });
    await tenant.feed("private-name");
    const points = (await service.injectFaults({})).points.filter(({ indexes }) => indexes[0] === tenant.id);
    expect(points).toHaveLength(1);
    const [{ indexes, blobs, doubles }] = points;
    expect([indexes.length, Buffer.byteLength(indexes[0]) <= 96]).toEqual([1, true]);
    expect(blobs).toEqual(["/v1/feed", "GET", "personalized", "in_rollout", ""]);
    expect(doubles).toEqual([expect.any(Number), 200, 1, 0, 0, expect.any(Number)]);

    await service.injectFaults({ analytics: "down" });
    expect(await tenant.feed("ann")).toMatchObject({ personalized: true });
    await service.injectFaults({ analytics: null });
  });

  test("is kept out of the platform's own log, which would hold its address", async () => {
    const { unstable_readConfig } = await import("wrangler");
    for (const env of [undefined, ...unstable_readConfig({ config: "wrangler.toml" }).definedEnvironments]) {
      expect(
        unstable_readConfig({ config: "wrangler.toml", env }, { hideWarnings: true }).observability.logs,
      ).toMatchObject({ enabled: true, invocation_logs: false });
    }
  });
});

describe("a wrong request", () => {
  test.each([
    [{}, "user_id: is required"],
    [{ user_id: "" }, "user_id: must not be empty"],
    [{ user_id: "x".repeat(257) }, "user_id: must be at most 256 characters"],
    ...["0", "101", "1.5", "ten", ""].map((limit) => [
      { user_id: "ann", limit },
      "limit: must be a whole number from 1 to 100",
    ]),
    [{ user_id: "ann", country: "Germany" }, "country: must be a two-letter country code, like US"],
    [{ user_id: "ann", debug: "maybe" }, "debug: must be true or false"],
  ])("for a feed with %j is told: %s", async (query, message) => {
    const tenant = await service.tenant();
    expect(await tenant.api.get("/v1/feed", query)).toMatchObject({
      status: 400,
      body: { error: { code: "invalid_request", message } },
    });
  });

  test("gets the error envelope for an unknown path, method or tenant", async () => {
    const answers = [
      await service.admin.get("/nowhere"),
      await service.admin.delete("/v1/feed"),
      await service.admin.get("/v1/feed", { user_id: "ann" }),
      await service.admin.get("/v1/feed", { user_id: "ann", tenant_id: "nobody" }),
    ];
    expect(answers.map(({ status, body }) => `${status} ${body.error.message.split(":")[0]}`)).toEqual([
      "404 path",
      "405 method",
      "400 tenant_id",
      "404 tenant_id",
    ]);
    expect(answers[1].headers.get("allow")).toBe("GET");
  });

  test.each([
    ["broken JSON", "{", 400, /^body: is not valid JSON/],
    ["another encoding", Buffer.from([0x22, 0xe9, 0x22]), 400, /^body: must be UTF-8/],
    [
      "deep nesting",
      `{"events":${"[".repeat(100_000)}${"]".repeat(100_000)}}`,
      400,
      /^body: must nest at most 32/,
    ],
    [
      "deep nesting around a long number",
      `${"[".repeat(100_000)}${"1".repeat(20)}${"]".repeat(100_000)}`,
      400,
      /^body: must nest/,
    ],
    [
      "too many rows",
      JSON.stringify({ events: Array(1_001).fill({}) }),
      400,
      /^events: must have at most 1000 rows/,
    ],
    ["too many bytes", " ".repeat(2_000_001), 413, /^body: must be at most 2000000 bytes/],
  ])("with %s is refused", async (_, raw, status, message) => {
    const tenant = await service.tenant();
    expect(await tenant.api.post("/v1/events", undefined, { raw })).toMatchObject({
      status,
      body: { error: { message: expect.stringMatching(message) } },
    });
  });

  test.each([
    [3, 20],
    [30, 2],
  ])("of %i MB gets its 413 every time, and not a broken pipe", async (megabytes, rounds) => {
    const [tenant, raw] = [await service.tenant(), " ".repeat(megabytes * 1e6)];
    for (let round = 0; round < rounds; round++)
      expect((await tenant.api.post("/v1/events", undefined, { raw })).status).toBe(413);
  });

  test("is cut off at the limit when it does not say how long it is", async () => {
    const tenant = await service.tenant();
    const response = await fetch(`${service.stack.url}/v1/events`, {
      method: "POST",
      headers: { authorization: `Bearer ${tenant.key}` },
      body: ReadableStream.from(Array(21).fill(Buffer.alloc(100_000, " "))),
      duplex: "half",
    });
    expect(response.status).toBe(413);
  });

  test("that was refused unread leaves its connection fit for the next", async () => {
    const body = { videos: makeVideos(1_000) };
    for (let round = 0; round < 30; round++)
      expect((await service.as("wrong").put("/v1/videos", body)).status).toBe(401);
  });
});

describe("a flood", () => {
  /** Sends until one is refused, and gives that answer. */
  async function untilLimited(send) {
    for (let round = 0; round < 200; round++) {
      const limited = (await Promise.all(Array.from({ length: 50 }, send))).find(
        ({ status }) => status === 429,
      );
      if (limited) return limited;
    }
  }

  test("from one tenant gets 429, costs no store a call, and leaves another tenant alone", async () => {
    const [loud, quiet] = [await service.tenant({ rate_limit_rps: 5 }), await service.tenant()];
    let limited = null;
    const calls = await service.callsDuring(async () => {
      limited = await untilLimited(() => loud.api.get("/v1/feed/non-personalized"));
    });
    expect([limited.body.error.code, limited.headers.get("retry-after")]).toEqual(["rate_limited", "1"]);
    expect(calls.redis.filter((call) => call.includes(loud.id))).toEqual([]);
    await quiet.editorial();
    await expect.poll(async () => (await loud.api.get("/v1/feed/non-personalized")).status).toBe(200);
  });

  test("from one viewer does not shut out another", async () => {
    const tenant = await service.tenant();
    const [loud, quiet] = [await tenant.viewer("loud"), await tenant.viewer("quiet")];
    expect((await untilLimited(() => loud.get("/v1/feed/non-personalized"))).body.error.message).toMatch(
      /this token/,
    );
    await ok(quiet.get("/v1/feed/non-personalized"));
  });

  test("of made-up keys and tenants gets 429, stores nothing, and does not lock out the kill switch", async () => {
    const objects = () => service.stack.miniflare.listDurableObjectIds("Builder");
    const before = await objects();
    let made = 0;
    const limited = await untilLimited(() =>
      service
        .as(`efk_made-up-${++made}_${"a".repeat(48)}`)
        .get("/v1/feed", { user_id: "ann", tenant_id: `made-up-${made}` }),
    );
    expect(limited.body.error.message).toMatch(/failed sign-ins/);
    expect(await objects()).toEqual(before);
    expect(await service.stack.redis.read((redis) => redis.keys("*made-up*"))).toEqual([]);
    expect(service.logs.join()).not.toContain("made-up");
    await ok(service.admin.get("/admin/v1/kill-switch"));
  });
});

test("browsers may call the app routes from any origin, and not the admin routes", async () => {
  const headers = { origin: "https://app.example", "access-control-request-method": "POST" };
  const preflight = await service.as(null).call("OPTIONS", "/v1/events", { headers });
  expect(preflight.status).toBe(204);
  expect(Object.fromEntries(preflight.headers)).toMatchObject({
    "access-control-allow-origin": "*",
    "access-control-allow-methods": "POST",
    "access-control-expose-headers": expect.stringContaining("X-Request-Id"),
    "timing-allow-origin": "*",
    "access-control-allow-headers": expect.stringContaining("Authorization"),
  });
  expect((await service.as(null).get("/v1/feed")).headers.get("access-control-allow-origin")).toBe("*");
  expect(
    (await service.as(null).call("OPTIONS", "/admin/v1/tenants", { headers })).headers.has(
      "access-control-allow-origin",
    ),
  ).toBe(false);
});

test("a command that throws in Control is a 500 with the error in the log, and not an outage", async () => {
  const tenant = await service.tenant();
  await service.injectFaults({ control: "bug" });
  const { status, body } = await service.admin
    .patch(tenant.path, { name: "New" })
    .finally(() => service.injectFaults({ control: null }));
  expect([status, body.error.code]).toEqual([500, "internal_error"]);
  expect(body.error.message).not.toContain("null");
  await expect
    .poll(() => service.logs.find((line) => line.includes(body.error.request_id)))
    .toMatch(/"level":"error".*tenant.patch failed in Control: Cannot destructure/);
});
