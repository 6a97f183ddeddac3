import { describe, expect, test } from "vitest";
import { runCli } from "../../support/cli.ts";
import { ok } from "../../support/client.ts";
import { fail, hang, reverse, sendJson, useMockRankers } from "../../support/mock-ranker.ts";
import { idsOf, makeVideos, useService } from "../../support/service.ts";
import { inParallel, PATIENTLY, tenantOf, untilMatches, userIds } from "../../support/tenant.ts";

const service = useService();
const { admin } = service;
const mock = useMockRankers();
const PLAIN = { max_per_category: 0, exploration: 0 };
const range = (from, to) =>
  Array.from({ length: Math.abs(to - from) + 1 }, (_, n) => `v${from + Math.sign(to - from) * n}`);
const BUILT_IN = range(0, 19);
const REVERSED = range(29, 10);

/** A tenant with the ranker `outside`, served unless `served` is false. */
async function withRemote(endpoint, remote = {}, { served = true, ...settings } = {}) {
  const tenant = await tenantOf(service, { videos: makeVideos(40), ranking: PLAIN, ...settings });
  const put = (more) =>
    tenant.putRanker("outside", {
      remote: { url: endpoint.url, timeout_ms: 10_000, candidates: 30, ...remote, ...more },
    });
  await put();
  if (served) await tenant.set({ ranker: "outside" });
  const alerts = async () => (await ok(admin.get("/admin/v1/alerts", { tenant_id: tenant.id }))).alerts;
  // On a busy machine, a user's first feed can find Postgres slow, and is then editorial.
  const feed = async (...args) => {
    const page = await tenant.feed(...args);
    return page.metadata.degraded === "postgres_busy" ? feed(...args) : page;
  };
  return { ...tenant, feed, put, alerts, usage: () => tenant.read("/ranker-usage") };
}

describe.concurrent("a remote ranker", () => {
  test("orders the top candidates, and is told of the user by hash alone", async () => {
    const endpoint = mock();
    const tenant = await withRemote(endpoint, { secret: "s3cret" });
    await tenant.importEvents([{ user_id: "ann@example.com", video_id: "v39", type: "like" }]);
    const page = await tenant.feed("ann@example.com", { country: "de" });
    const [{ headers, body }] = endpoint.calls;
    expect(idsOf(page)).toEqual(
      body.candidates
        .map((video) => video.video_id)
        .reverse()
        .slice(0, 20),
    );
    expect(page.feed[0].score).toBe(29);
    expect(page.metadata).toMatchObject({
      degraded: null,
      versions: { ranker: "outside", ranker_version: 1 },
    });
    expect(body.user).toEqual({
      id_hash: expect.stringMatching(/^[\da-f]{32}$/),
      country: "DE",
      interests: [],
      history: [{ video_id: "v39", title: "Video 39", category: "travel", events: ["like"], enjoyed: true }],
    });
    expect(headers.authorization).toBe("Bearer s3cret");
    expect(JSON.stringify(endpoint.calls)).not.toContain("ann@");
  });

  test.each([
    [
      "vLLM",
      { usage: { prompt_tokens: 500, total_tokens: 500 } },
      (text) => ({ document: { text } }),
      () => 500,
    ],
    [
      "Cohere",
      { meta: { billed_units: { search_units: 1 } } },
      () => ({}),
      (body) => Math.ceil(JSON.stringify(body).length / 4),
    ],
  ])("speaks /v1/rerank as %s answers it, and is metered", async (_, extras, echo, tokensOf) => {
    const endpoint = mock(({ documents }, response) => {
      const results = documents.map((text, index) => ({
        index,
        relevance_score: index / 100,
        ...echo(text),
      }));
      sendJson(response, { id: "rerank-1", results: results.reverse(), ...extras });
    });
    const price = { per_call: 0.002, per_million_tokens: 10 };
    const remote = {
      protocol: "rerank",
      model: "a-model",
      query_template: "Like {{titles}} in {{ country }}",
      price,
    };
    const tenant = await withRemote(endpoint, remote);
    await tenant.putVideos([{ video_id: "odd", title: "{{country}} $&" }]);
    await tenant.importEvents([{ user_id: "ann", video_id: "odd", type: "like" }]);
    expect(idsOf(await tenant.feed("ann", { country: "DE" }))).toEqual(REVERSED);
    const [{ body }] = endpoint.calls;
    expect(body).toEqual({
      model: "a-model",
      query: "Like {{country}} $& in DE",
      documents: expect.arrayContaining(["Video 0\nnews"]),
    });
    const tokens = tokensOf(body);
    const cost = expect.closeTo(0.002 + tokens / 1e5, 9);
    await untilMatches(tenant.usage, {
      usage: [{ ranker: "outside", version: 1, calls: 1, errors: 0, tokens, cost }],
    });
    expect((await tenant.put({ query_template: "Another" })).version).toBe(2);
  });

  test("comes before filters, pins, caps and a takedown that arrives while it thinks", async () => {
    const asked = Promise.withResolvers();
    const endpoint = mock((_, response) =>
      asked.resolve(() => {
        const liked = ["v1", "v5", "v10", "v15", "v20", "v25", "v3"];
        sendJson(response, { scores: liked.map((video_id, place) => ({ video_id, score: -place })) });
      }),
    );
    const ranking = { exploration: 0, pins: [{ video_id: "v39", position: 2 }] };
    const tenant = await withRemote(endpoint, {}, { ranking });
    const page = tenant.feed("ann", { exclude: "v1", limit: 5 });
    const answer = await asked.promise;
    await ok(tenant.api.delete("/v1/videos/v5"));
    answer();
    expect(idsOf(await page)).toEqual(["v10", "v39", "v15", "v20", "v3"]);
  });

  test("has its good rows used, and the rest of the page filled in the built-in order", async () => {
    const rows =
      '{"video_id":"v7","score":2},{"video_id":"v7","score":-5},{"video_id":"v9","score":1},{"video_id":"nope","score":9},{"video_id":"v35","score":9},{"video_id":"v3","score":"9"},{"video_id":"v4","score":1e999},{"video_id":"v5","score":1e308},{"video_id":"v6"},null,7';
    const tenant = await withRemote(mock((_, response) => response.end(`{"scores":[${rows}]}`)));
    expect(idsOf(await tenant.feed("ann", { limit: 5 }))).toEqual(["v7", "v9", "v0", "v1", "v2"]);
  });

  test.each([
    ["hangs", hang, "timeout"],
    ["stops halfway", (_, response) => response.write('{"scores":['), "timeout"],
    ["answers 500", fail, "unavailable"],
    ["drops the connection", (_, response) => response.destroy(), "unavailable"],
    ["answers HTML", (_, response) => response.end("<html>"), "bad_answer"],
    ["answers null", (_, response) => response.end("null"), "bad_answer"],
    [
      "names no candidate",
      (_, response) => sendJson(response, { scores: [{ video_id: "__proto__", score: 1 }] }),
      "bad_answer",
    ],
    [
      "answers too much",
      (_, response) => {
        response.write(`{"scores":[{"video_id":"v9","score":1}],"more":"${"x".repeat(600_000)}`);
        response.end('"}');
      },
      "bad_answer",
    ],
  ])("that %s leaves viewers the built-in ranker's full feed", async (_, answer, cause) => {
    const tenant = await withRemote(mock(answer), cause === "timeout" ? { timeout_ms: 300 } : {});
    const page = await tenant.feed("ann");
    expect(idsOf(page)).toEqual(BUILT_IN);
    expect(page).toMatchObject({ personalized: true, metadata: { degraded: null, ranker_fallback: cause } });
    expect(await service.logLineOf(page)).toMatchObject({
      level: "warn",
      ranker: "outside",
      ranker_fallback: cause,
    });
    await untilMatches(tenant.usage, { usage: [{ calls: 1, errors: 1, fallbacks: 1 }] });
  });

  test("is called as a step of the caller's trace, or of a new one", async () => {
    const endpoint = mock();
    const tenant = await withRemote(endpoint);
    const trace = "4bf92f3577b34da6a3ce929d0e0e4736";
    const ask = async (user_id, traceparent) => {
      const response = await tenant.api.get(
        "/v1/feed",
        { user_id },
        { headers: { traceparent, tracestate: "a=1,b=2" } },
      );
      if (response.body.metadata.degraded) return ask(user_id, traceparent);
      const { headers } = endpoint.calls.at(-1);
      expect(headers.traceparent).toBe(response.headers.get("traceparent"));
      return headers;
    };
    expect(await ask("ann", `00-${trace}-00f067aa0ba902b7-01`)).toMatchObject({
      traceparent: expect.stringMatching(`^00-${trace}-.{16}-01$`),
      tracestate: "a=1,b=2",
    });
    expect(await ask("bob", "not a trace")).not.toHaveProperty("tracestate");
  });

  test("is not followed when it redirects", async () => {
    const elsewhere = mock();
    const tenant = await withRemote(
      mock((_, response) => response.writeHead(307, { location: elsewhere.url }).end()),
    );
    expect((await tenant.feed("ann")).metadata.ranker_fallback).toBe("unavailable");
    expect(elsewhere.calls).toEqual([]);
  });

  test("falls back on its other endpoints in order, each with its own secret", async () => {
    const [first, second, third] = [mock(fail), mock(hang), mock()];
    const fallbacks = [{ url: second.url }, { url: third.url, secret: "third" }];
    const tenant = await withRemote(first, { secret: "first", fallbacks, timeout_ms: 6_000 });
    expect(idsOf(await tenant.feed("ann"))).toEqual(REVERSED);
    const tokens = [first, second, third].map(({ calls }) =>
      calls.map(({ headers }) => headers.authorization),
    );
    expect(tokens).toEqual([["Bearer first"], [undefined], ["Bearer third"]]);
  });

  test("is left alone after ten failures, and taken back when it has recovered", async () => {
    const endpoint = mock(fail);
    const tenant = await withRemote(endpoint);
    for (const user of userIds(10)) await tenant.feed(user);
    const pages = await inParallel(userIds(20), (user) => tenant.feed(user));
    const spared = pages.filter((page) => page.metadata.ranker_fallback === "circuit_open").length;
    expect(spared).toBeGreaterThan(10);
    expect(endpoint.calls).toHaveLength(30 - spared);
    endpoint.answer = reverse;
    await untilMatches(async () => idsOf(await tenant.feed("ann")), REVERSED);
  });

  test("is asked the same question once", async () => {
    const endpoint = mock();
    const tenant = await withRemote(endpoint, { cache_seconds: 300 });
    const pages = [
      ...(await inParallel(["ann", "ann", "ann"], (user) => tenant.feed(user))),
      await tenant.feed("ann"),
    ];
    expect(pages.map(idsOf)).toEqual(pages.map(() => REVERSED));
    expect(endpoint.calls).toHaveLength(1);
    await tenant.feed("bob");
    expect(endpoint.calls).toHaveLength(2);
  });

  test("must be HTTPS, and never shows its secret or sends it to another URL", async () => {
    const [endpoint, other] = [mock(), mock()];
    const tenant = await withRemote(endpoint, { secret: "hunter2-key" });
    const refusal = async (remote) =>
      (await admin.put(`${tenant.path}/rankers/bad`, { remote })).body.error.message;
    expect(await refusal({ url: "http://ranker.invalid/" })).toMatch(/^remote\.url: must use HTTPS/);
    expect(await refusal({ url: endpoint.url, fallbacks: [{ url: "ftp://ranker.invalid" }] })).toMatch(
      /^remote\.fallbacks\.0\.url/,
    );
    expect(await refusal({ url: endpoint.url, query_template: "{{user_id}}" })).toMatch(
      /^remote\.query_template/,
    );
    const editor = await ok(
      admin.post("/admin/v1/operators", { name: "ed", role: "editor", tenant_id: tenant.id }),
    );
    expect((await service.as(editor.token).put(`${tenant.path}/rankers/bad`, {})).status).toBe(403);

    expect(await tenant.put({ secret: "hunter2-next" })).toMatchObject({
      version: 1,
      urls_with_secret: [endpoint.url],
    });
    await tenant.put({ url: other.url, secret: undefined });
    await tenant.feed("ann");
    await ok(admin.post(`${tenant.path}/versions/rollback`));
    await tenant.feed("ann");
    expect([other, endpoint].map(({ calls }) => calls[0].headers.authorization)).toEqual([
      undefined,
      "Bearer hunter2-next",
    ]);

    const seen = await Promise.all([
      ...["/rankers", "/rankers/outside", "/versions"].map((route) => tenant.read(route)),
      ok(admin.get("/admin/v1/audit", { tenant_id: tenant.id })),
      ok(admin.get("/admin/v1/backup", { cursor: "documents:0" })),
      service.sql("select t::text from tenant_configs t"),
    ]);
    expect(JSON.stringify([seen, service.logs])).not.toContain("hunter2");
  });
});

describe.concurrent("a new ranker", () => {
  const plan = (tenant, gates) => ({
    tenant_id: tenant.id,
    target: { type: "ranker", ranker: "outside" },
    stages: [{ percentage: 50 }, { percentage: 100 }],
    min_seconds: 0,
    min_samples: 10,
    check_seconds: 1,
    gates: { p95_slack_ms: 10_000, min_users: 10, ...gates },
  });
  const visit = (tenant) => inParallel(userIds(40), (user) => tenant.feed(user));
  const rolloutReaches = (tenant, wanted) =>
    untilMatches(() => visit(tenant).then(() => ok(admin.get(`/admin/v1/rollouts/${tenant.id}`))), wanted);

  test("goes from shadow to canary to 100% by a rollout plan, and is rolled back in one command", async () => {
    const tenant = await withRemote(mock(), { price: { per_call: 0.01 } }, { served: false });
    const cli = async (...args) => (await runCli(service, "rankers", ...args, "--tenant", tenant.id)).stdout;
    await cli("shadow", "outside", "--rate", "1");
    expect((await visit(tenant)).map(idsOf)).toEqual(userIds(40).map(() => BUILT_IN));
    const report = {
      ranker: "outside",
      runs: 40,
      errors: 0,
      overlap: 0.5,
      rank_correlation: -1,
      cost: 0.4,
      p95_ms: expect.any(Number),
    };
    await untilMatches(tenant.usage, { shadows: [report] });
    await ok(admin.patch(`${tenant.path}/ranker-policy`, { shadow: null }));

    const path = `/admin/v1/rollouts/${tenant.id}`;
    const stages = [{ percentage: 50, gates: { approval: true } }, { percentage: 100 }];
    await ok(admin.put(path, { ...plan(tenant, { max_cost_increase: null }), stages }));
    const firsts = (await visit(tenant)).map(
      (page) => `${page.metadata.versions.ranker} ${page.feed[0].video_id}`,
    );
    expect(new Set(firsts)).toEqual(new Set(["null v0", "outside v29"]));
    expect((await admin.post(`${tenant.path}/versions/rollback`)).body.error.message).toContain(
      `rollout rollback ${tenant.id}`,
    );
    await ok(admin.post(`${path}/approve`, { stage: 0 }));
    await rolloutReaches(tenant, { status: "completed" });
    expect((await visit(tenant)).map(idsOf)).toEqual(userIds(40).map(() => REVERSED));

    expect(await cli("rollback")).toContain("Serving the tenant's own ranking");
    expect((await visit(tenant)).map(idsOf)).toEqual(userIds(40).map(() => BUILT_IN));
  });

  test("that fails in shadow is reported, and delays nobody", async () => {
    const held = [];
    const endpoint = mock((_, response) => held.push(response));
    const tenant = await withRemote(endpoint, {}, { served: false });
    await ok(admin.patch(`${tenant.path}/ranker-policy`, { shadow: { ranker: "outside", sample_rate: 1 } }));
    expect(idsOf(await tenant.feed("ann"))).toEqual(BUILT_IN);
    await untilMatches(() => held, [expect.anything()]);
    expect(held[0].destroyed).toBe(false);
    fail(null, held[0]);
    await untilMatches(tenant.usage, { shadows: [{ runs: 1, errors: 1, overlap: null }] });
    expect((await admin.delete(`${tenant.path}/rankers/outside`)).status).toBe(409);
  });

  test.each([
    ["fails", fail, {}, "max_error_rate"],
    ["costs more than the plan allows", reverse, { price: { per_call: 0.01 } }, "max_cost_increase"],
  ])("that %s is rolled back by its canary", async (_, answer, remote, gate) => {
    const tenant = await withRemote(mock(answer), remote, { served: false });
    await visit(tenant);
    await ok(admin.put(`/admin/v1/rollouts/${tenant.id}`, { ...plan(tenant), min_seconds: 600 }));
    await rolloutReaches(tenant, {
      status: "rolled_back",
      judgement: { reason: expect.stringContaining(gate) },
    });
    expect(await tenant.read()).toMatchObject({ ranker: null, guard_state: "ok" });
  });

  test("has its cost measured in an experiment", async () => {
    const tenant = await withRemote(mock(), { price: { per_call: 0.5 } }, { served: false });
    const arms = { control: { ranker: null }, paid: { ranker: "outside" } };
    await tenant.putExperiment("cost", { arms, control: "control", metrics: ["cost"] });
    await visit(tenant);
    await untilMatches(() => tenant.read("/experiments/cost/results"), {
      metrics: { cost: { control: { mean: 0 }, paid: { mean: 0.5 } } },
    });
  });
});

test("a spent budget stops the calls, in isolates that spent none of it too, until it is raised", async () => {
  const endpoint = mock();
  const tenant = await withRemote(endpoint, { price: { per_call: 0.1 }, daily_budget: 1 });
  const pages = await inParallel(userIds(20), (user) => tenant.feed(user));
  expect(endpoint.calls).toHaveLength(10);
  expect(pages.filter((page) => page.metadata.ranker_fallback === "budget_spent").map(idsOf)).toEqual(
    userIds(10).map(() => BUILT_IN),
  );
  await expect.poll(tenant.usage, PATIENTLY).toMatchObject({ budgets: [{ cost_today: 1, spent: true }] });
  const warning = async () => (await tenant.alerts()).find((alert) => alert.rule === "ranker_budget:outside");
  expect(await warning()).toMatchObject({ severity: "warning", resolved_at: null });

  await service.restart();
  await expect
    .poll(() => tenant.feed("ann"), PATIENTLY)
    .toMatchObject({ metadata: { ranker_fallback: "budget_spent" } });
  expect(endpoint.calls).toHaveLength(10);
  await tenant.put({ daily_budget: 2 });
  expect(idsOf(await tenant.feed("ann"))).toEqual(REVERSED);
  expect((await warning()).resolved_at).not.toBeNull();
});
