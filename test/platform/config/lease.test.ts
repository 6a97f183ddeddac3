import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { sleep } from "../../../worker/lib/async.ts";
import { KILL_SWITCH, NEVER_KILLED } from "../../../worker/platform/config/kill-switch.ts";
import { Lease } from "../../../worker/platform/config/lease.ts";
import { Replica } from "../../../worker/platform/control/replica.ts";
import { DELETIONS_KEPT } from "../../../worker/platform/control/sync.ts";
import { Recorder } from "../../../worker/platform/telemetry/recorder.ts";

beforeEach(() => {
  vi.useFakeTimers();
  vi.spyOn(console, "log").mockImplementation(() => {});
});
afterEach(() => vi.useRealTimers());

const document = (name, body, version) => ({ kind: "kill_switch", tenant_id: "", name, body, version });

/** A lease on a simulated clock, whose relay is always as stale as it may be and 80 ms away. */
function world() {
  const state = {
    killedAt: Number.POSITIVE_INFINITY,
    lostAt: Number.POSITIVE_INFINITY,
    hung: false,
    requests: [],
  };
  const recorder = new Recorder();
  const lease = new Lease(recorder);
  const link = {
    waitUntil: () => {},
    loadMirror: async () => [document("", JSON.stringify(NEVER_KILLED), 0)],
    async sync(request) {
      state.requests.push(request);
      await sleep(state.hung ? 3_000 : 40);
      if (state.hung) throw new Error("no answer");
      const readAt = Math.min(Date.now() - 250, state.lostAt);
      const killed = readAt >= state.killedAt;
      const version = killed ? 2 : 1;
      const documents = [document("", JSON.stringify({ ...NEVER_KILLED, killed }), version)];
      const reply = { epoch: "e", version, whole: true, documents, age_ms: Date.now() - readAt };
      await sleep(40);
      return reply;
    },
  };
  /** A request every 10 ms; gives when each started, how long it waited and whether it may personalize. */
  const traffic = async (ms) => {
    const requests = [];
    for (let at = 0; at < ms; at += 10) {
      const start = Date.now();
      requests.push(
        lease.view(link).then(({ config, fresh }) => ({
          at,
          waited: Date.now() - start,
          personalized: fresh && !config.get(KILL_SWITCH).killed,
        })),
      );
      await vi.advanceTimersByTimeAsync(10);
    }
    await vi.advanceTimersByTimeAsync(2_000 * Number(state.hung));
    return Promise.all(requests);
  };
  return { state, recorder, lease, link, traffic };
}

const lastPersonalized = (requests) => requests.findLast((each) => each.personalized)?.at;

test.each([0, 130, 370, 590, 810])(
  "under steady traffic a kill holds within 2 s, and nobody waits (phase %i)",
  async (phase) => {
    const { state, traffic } = world();
    await traffic(2_000 + phase);
    state.killedAt = Date.now();
    const requests = await traffic(4_000);
    expect(lastPersonalized(requests)).toBeLessThan(2_000);
    expect(Math.max(...requests.map((each) => each.waited))).toBe(0);
  },
);

test("with Control lost, the lease ends 5 s after Control was last read, though the relay still answers", async () => {
  const { state, traffic } = world();
  await traffic(2_000);
  state.lostAt = Date.now();
  expect(lastPersonalized(await traffic(9_000))).toSatisfy((at) => at > 4_500 && at < 5_000);
  state.lostAt = Number.POSITIVE_INFINITY;
  expect((await traffic(1_000)).at(-1).personalized).toBe(true);
});

test("with the relay hung, the lease ends within 5 s and no request waits long", async () => {
  const { state, traffic } = world();
  await traffic(2_000);
  state.hung = true;
  const requests = await traffic(20_000);
  expect(lastPersonalized(requests)).toBeLessThan(5_000);
  expect(Math.max(...requests.map((each) => each.waited))).toBeLessThanOrEqual(400);
});

test("a request after a quiet spell waits for the renewal, and sees a kill from that spell", async () => {
  const { state, traffic } = world();
  await traffic(1_000);
  state.killedAt = Date.now();
  await vi.advanceTimersByTimeAsync(60_000);
  expect((await traffic(200))[0]).toEqual({ at: 0, waited: 80, personalized: false });
});

test("the mirror serves a cold isolate, but never lets it personalize", async () => {
  const { state, traffic } = world();
  state.hung = true;
  expect((await traffic(8_000)).filter((each) => each.personalized)).toEqual([]);
});

test("a flood of unknown keys makes at most four syncs a second", async () => {
  const { state, lease, link } = world();
  for (let at = 0; at < 5_000; at++) {
    void lease.recheck(link);
    await vi.advanceTimersByTimeAsync(1);
  }
  expect(state.requests.length).toBeLessThanOrEqual(20);
});

test("a quiet isolate delivers its last counts, and then stops syncing", async () => {
  const { state, recorder, lease, link, traffic } = world();
  await traffic(500);
  recorder.count("t", "last");
  lease.deliverSoon(link);
  await vi.advanceTimersByTimeAsync(60_000);
  expect(state.requests.map(({ report }) => report?.tenants[0].counters)).toEqual([undefined, [["last", 1]]]);
});

test("a relay sends only what changed, and everything to a copy that it cannot continue", () => {
  const replica = new Replica();
  const now = DELETIONS_KEPT + 10;
  const documents = [document("old", "1", 1), document("new", "2", now - 1), document("gone", null, now)];
  replica.apply({ epoch: "e", version: now, whole: true, documents });
  const sent = (epoch, version) => {
    const changes = replica.since({ epoch, version });
    return [changes.whole, ...changes.documents.map((each) => each.name)];
  };
  expect(sent("e", now)).toEqual([false]);
  expect(sent("e", now - 2)).toEqual([false, "new", "gone"]);
  for (const held of [
    ["e", 1],
    ["other", now],
    ["e", now + 1],
  ])
    expect(sent(...held)).toEqual([true, "old", "new"]);
});
