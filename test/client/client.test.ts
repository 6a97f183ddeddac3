import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { afterEach, describe, expect, test, vi } from "vitest";
import { createClient, EdgefeedError } from "../../client/index.ts";
import { idsOf, makeVideos, useService } from "../support/service.ts";

const service = useService();
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
});

/** A tenant, and a client whose requests are listed in `calls` and pass through `meddle`. */
async function setUp({ meddle = (send) => send(), ...options } = {}) {
  const tenant = await service.tenant({ videos: makeVideos(25) });
  const calls = [];
  const dropped = [];
  const client = createClient({
    url: `${service.stack.url}/`,
    token: tenant.key,
    onDropped: (event, error) => dropped.push([event.video_id, error.code]),
    fetch(url, init) {
      calls.push({ ...init, url, at: performance.now() });
      return meddle(() => fetch(url, init), calls.length);
    },
    ...options,
  });
  const stored = async () => {
    await service.stack.drain();
    return (await tenant.status()).events;
  };
  return { tenant, client, calls, dropped, stored };
}

const like = (n, more) => ({ user_id: "ann", video_id: `v${n}`, type: "like", ...more });
const busy = (seconds) => new Response("busy", { status: 429, headers: { "retry-after": String(seconds) } });

describe("feeds", () => {
  test("pages come one at a time, cover the catalogue once and end", async () => {
    const { client, calls } = await setUp();
    const pages = client.feed({ user_id: 0, limit: 10, exclude: ["v1", "v2"], country: undefined });
    const { value: first } = await pages.next();
    expect([first.user_id, calls.length]).toEqual(["0", 1]);
    const ids = idsOf(first);
    for await (const page of pages) ids.push(...idsOf(page));
    expect([ids.length, new Set(ids).size, calls.length]).toEqual([23, 23, 3]);
    expect(ids).not.toContain("v1");
  });

  test("`seed` and `debug` reach the service, and a page names its versions", async () => {
    const { client, calls } = await setUp();
    const { value: page } = await client.feed({ user_id: "ann", seed: 0, debug: true }).next();
    expect(new URL(calls[0].url).search).toBe("?user_id=ann&seed=0&debug=true");
    expect(page).toMatchObject({ debug: {}, metadata: { versions: { config: expect.any(Number) } } });
    expect(page.feed[0].score_parts).toBeDefined();
  });

  test("a refusal is an error with the service's code, message and request id, and is not tried again", async () => {
    const { client, calls } = await setUp();
    const error = await client
      .feed({ user_id: "ann", limit: 500 })
      .next()
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(EdgefeedError);
    expect(error).toMatchObject({ status: 400, code: "invalid_request", requestId: expect.any(String) });
    expect([error.message.split(":")[0], calls.length]).toEqual(["limit", 1]);
    await expect(client.feed({ exclude: ["a,b"] }).next()).rejects.toThrow(/^exclude: .*comma/);
  });

  test("a page outlasts a moment's trouble, and a signal ends the wait", async () => {
    const { client } = await setUp({
      meddle: (send, call) => (call === 2 ? send() : busy(call === 1 ? 0 : 4)),
    });
    expect((await client.feed({ user_id: "ann" }).next()).value.feed).toHaveLength(20);
    const waiting = client.feed({ user_id: "ann" }, { signal: AbortSignal.timeout(50) }).next();
    await expect(waiting).rejects.toMatchObject({ name: "TimeoutError" });
  });

  test("an expired token is replaced once, however many requests meet it", async () => {
    const { client: server } = await setUp();
    const { token: brief, expires_at } = await server.createToken({ user_id: "ann", ttl_seconds: 1 });
    await expect.poll(() => Date.now()).toBeGreaterThan(Date.parse(expires_at));
    const token = vi.fn(async () => (await server.createToken({ user_id: "ann" })).token);
    const app = createClient({ url: service.stack.url, token: token.mockReturnValueOnce(brief) });
    const pages = await Promise.all([1, 2, 3].map(() => app.feed().next()));
    expect(pages.map(({ value }) => value.user_id)).toEqual(["ann", "ann", "ann"]);
    expect(token).toHaveBeenCalledTimes(2);
  });
});

describe("events", () => {
  test("are sent by themselves, in one batch, and equal ones stay apart", async () => {
    const { client, calls, tenant } = await setUp({ flushIntervalMs: 20 });
    for (const n of [1, 1, 2]) client.track(like(n));
    await expect.poll(async () => (await tenant.status()).events).toBe(3);
    expect(calls).toHaveLength(1);
  });

  test("count once when answers are lost, in batches that a closing page could send", async () => {
    const lose = (send, call) =>
      call % 2 ? send().then(() => Promise.reject(new TypeError("lost"))) : send();
    const { client, calls, stored, dropped } = await setUp({ meddle: lose });
    for (let n = 0; n < 500; n++) client.track(like(n % 25, { session_id: "é".repeat(20) }));
    await Promise.all([client.flush(), client.flush()]);
    expect([await stored(), dropped]).toEqual([500, []]);
    expect(Math.max(...calls.map(({ body }) => Buffer.byteLength(body)))).toBeLessThan(32_000);
  });

  test("wait as long as Retry-After says, though more are tracked and flushed", async () => {
    const { client, calls, stored } = await setUp({
      flushIntervalMs: 0,
      meddle: (send, call) => (call === 1 ? busy(1) : send()),
    });
    client.track(like(1));
    await expect.poll(() => calls.length).toBe(1);
    client.track(like(2));
    await client.flush();
    expect(calls[1].at - calls[0].at).toBeGreaterThanOrEqual(1_000);
    expect(await stored()).toBe(2);
  });

  test("outlive an outage that makes flush fail, and then go by themselves", async () => {
    const fetch = vi.fn(async () => new Response("<p>Sign in to this network</p>"));
    vi.useFakeTimers();
    const client = createClient({ url: service.stack.url, token: "token", fetch });
    client.track(like(1));
    const failed = expect(client.flush()).rejects.toMatchObject({ code: "unexpected_response" });
    await vi.advanceTimersByTimeAsync(600_000);
    await failed;
    expect(fetch.mock.calls.length).toBeLessThan(50);
    fetch.mockClear().mockImplementation(async () => Response.json({ accepted: 1, rejected: [] }));
    await vi.advanceTimersByTimeAsync(60_000);
    expect([fetch.mock.calls.length, vi.getTimerCount()]).toEqual([1, 0]);
  });

  test("that can never be taken are reported, and hold up no other", async () => {
    const { client, stored, dropped } = await setUp();
    client.track(like(1, { type: "love" }));
    client.track(like(2, { occurred_at: "2999-01-01T00:00:00Z" }));
    client.track(like(3));
    await client.flush();
    expect(dropped).toEqual([
      ["v1", "invalid_row"],
      ["v2", "in_the_future"],
    ]);
    expect(await stored()).toBe(1);

    const stranger = await setUp({ token: "revoked" });
    for (let n = 0; n <= 10_000; n++) stranger.client.track(like(n));
    await stranger.client.flush();
    expect(stranger.dropped).toHaveLength(10_001);
    expect(stranger.dropped.slice(0, 2)).toEqual([
      ["v10000", "queue_full"],
      ["v0", "unauthorized"],
    ]);
  });

  test("from a device whose clock is a day ahead are kept", async () => {
    const { client, stored, dropped } = await setUp();
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 86_400_000 });
    client.track(like(1));
    vi.useRealTimers();
    await client.flush();
    expect([await stored(), dropped]).toEqual([1, []]);
  });

  test("leave at once when the page hides, and so do those tracked as it does", async () => {
    const { client, calls, tenant } = await setUp({ flushIntervalMs: 3_600_000 });
    const page = Object.assign(new EventTarget(), { visibilityState: "visible" });
    vi.stubGlobal("document", page);
    for (const name of ["addEventListener", "removeEventListener"])
      vi.stubGlobal(name, page[name].bind(page));
    client.track(like(1));
    page.visibilityState = "hidden";
    page.dispatchEvent(new Event("visibilitychange"));
    page.dispatchEvent(new Event("pagehide"));
    client.track(like(2));
    await expect.poll(async () => (await tenant.status()).events).toBe(2);
    expect(calls.map((call) => call.keepalive)).toEqual([true, true]);
  });

  test("keep their `trial` mark", async () => {
    const { tenant, client, stored } = await setUp();
    client.track(like(1, { trial: true }));
    await client.flush();
    await stored();
    expect((await tenant.api.get("/v1/users/ann")).body.events).toMatchObject([{ trial: true }]);
  });

  test("keep a process alive until they are sent, but not through an outage", async () => {
    const { tenant, stored } = await setUp();
    const script = `
      import { createClient } from "edgefeed/client";
      createClient({ url: "${service.stack.url}", token: "${tenant.key}", flushIntervalMs: 50 })
        .track({ user_id: "ann", video_id: "v1", type: "like" });`;
    const run = () => promisify(execFile)(process.execPath, ["--input-type=module", "-e", script]);
    await run();
    await service.injectFaults({ queue: "down" });
    await run().finally(() => service.injectFaults({ queue: null }));
    expect(await stored()).toBe(1);
  });
});
