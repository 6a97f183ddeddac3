// The product's own leases and relays, on a simulated network and clock.

import { ignore, sleep } from "../../../worker/lib/async.ts";
import { type Random, seededRandom } from "../../../worker/lib/random.ts";
import { KILL_SWITCH, NEVER_KILLED } from "../../../worker/platform/config/kill-switch.ts";
import { Lease, type LeaseSource } from "../../../worker/platform/config/lease.ts";
import { NONE } from "../../../worker/platform/control/documents.ts";
import { Relayer } from "../../../worker/platform/control/relayer.ts";
import { Replica } from "../../../worker/platform/control/replica.ts";
import { readSettings } from "../../../worker/platform/runtime/settings.ts";
import { addDuration, emptyHistogram, type Histogram } from "../../../worker/platform/telemetry/histogram.ts";
import { Recorder } from "../../../worker/platform/telemetry/recorder.ts";
import { ISOLATE_LIFE_MS, REGIONS, type Scenario } from "./assumptions.ts";
import { inSimulatedTime } from "./clock.ts";
import { gapMs, isolateRates } from "./isolates.ts";

/** In milliseconds: a warm-up, a steady stretch, a kill, and a second kill just as Control is cut off. */
const TIMELINE = { steady: 8_000, kill: 28_000, revive: 34_000, cutKill: 40_000, end: 47_000 };
/** In a busier isolate, one simulated request stands for several. Past this rate its lease behaves alike. */
const MOST_PER_SECOND = 15;

export interface LeaseFigures {
  relays: number;
  /** Calls a second. */
  control: number;
  allRelays: number;
  busiestRelay: number;
  feeds: number;
  /** One entry for each feed that waited for its lease. */
  waits: Histogram;
  /** Feeds that were served editorial for want of one. */
  expired: number;
  /** How long after each kill the last personalized request started. */
  killMs: number;
  cutKillMs: number;
  /** Personalized feeds that started over 2 s after the first kill. */
  late: number;
}

const isSteady = (at: number): boolean => at >= TIMELINE.steady && at < TIMELINE.kill;
const STEADY_SECONDS = (TIMELINE.kill - TIMELINE.steady) / 1_000;

class Fleet {
  readonly figures = {
    control: 0,
    feeds: 0,
    waits: emptyHistogram(),
    expired: 0,
    late: 0,
    killMs: 0,
    cutKillMs: 0,
  };
  readonly relays = new Map<string, { relayer: Relayer; calls: number }>();
  readonly #control = new Replica();
  readonly #random: Random;
  readonly #relaysPerRegion = readSettings({ PERSONALIZATION_ENABLED: true }).relaysPerRegion;

  constructor(random: Random) {
    this.#random = random;
  }

  setKilled(killed: boolean): void {
    const version = this.#control.position.version + 1;
    const body = JSON.stringify({ ...NEVER_KILLED, killed });
    const document = { kind: KILL_SWITCH.name, tenant_id: NONE, name: NONE, body, version };
    this.#control.apply({ epoch: "simulated", version, whole: false, documents: [document] });
  }

  /** Serves `perSecond` feeds for good, from one isolate after another. */
  async serve(perSecond: number): Promise<void> {
    const weight = Math.ceil(perSecond / MOST_PER_SECOND);
    // Isolates that start together would renew together.
    await sleep(2_000 * this.#random());
    while (true) {
      const recorder = new Recorder();
      const lease = new Lease(recorder);
      const link = this.#newLink();
      const endsAt = Date.now() + gapMs(this.#random, 1_000 / ISOLATE_LIFE_MS);
      while (Date.now() < endsAt) {
        await sleep(gapMs(this.#random, perSecond / weight));
        void this.#feed(lease, link, weight).then(() => {
          recorder.count(null, "feeds");
          lease.deliverSoon(link);
        }, ignore);
      }
    }
  }

  async #feed(lease: Lease, link: LeaseSource, weight: number): Promise<void> {
    const { figures } = this;
    const startedAt = Date.now();
    const { config, fresh } = await lease.view(link);
    if (isSteady(startedAt)) {
      figures.feeds += weight;
      if (Date.now() > startedAt) addDuration(figures.waits, Date.now() - startedAt, weight);
      if (!fresh) figures.expired += weight;
    }
    if (!fresh || config.get(KILL_SWITCH)?.killed) return;
    if (Date.now() < TIMELINE.revive) {
      figures.killMs = Math.max(figures.killMs, startedAt - TIMELINE.kill);
      if (startedAt > TIMELINE.kill + 2_000) figures.late += weight;
    }
    figures.cutKillMs = Math.max(figures.cutKillMs, startedAt - TIMELINE.cutKill);
  }

  /** Each way takes half the round trip, and now and then a good deal more. */
  async #across<T>(roundTripMs: number, call: () => T | Promise<T>): Promise<T> {
    const oneWay = (): Promise<void> => sleep((roundTripMs / 2) * (1 - 0.15 * Math.log(1 - this.#random())));
    await oneWay();
    const answer = await call();
    await oneWay();
    return answer;
  }

  #newLink(): LeaseSource {
    let draw = this.#random();
    const index = REGIONS.findIndex(({ share }) => {
      draw -= share;
      return draw < 0;
    });
    const { toRelayMs = 0, toControlMs = 0 } = REGIONS.at(index) ?? {};
    const name = `${index}-${Math.floor(this.#random() * this.#relaysPerRegion)}`;
    const relay = this.relays.get(name) ?? { relayer: this.#newRelayer(toControlMs), calls: 0 };
    this.relays.set(name, relay);
    return {
      waitUntil: ignore,
      loadMirror: async () => [],
      sync: (request) =>
        this.#across(toRelayMs, () => {
          if (isSteady(Date.now())) relay.calls++;
          return relay.relayer.sync(request);
        }),
    };
  }

  #newRelayer(toControlMs: number): Relayer {
    return new Relayer({
      waitUntil: ignore,
      pull: (request) =>
        this.#across(toControlMs, () => {
          if (Date.now() >= TIMELINE.cutKill) throw new Error("Control is cut off");
          if (isSteady(Date.now())) this.figures.control++;
          return this.#control.since(request);
        }),
    });
  }
}

export async function simulateLeases(scenario: Scenario, seed: number): Promise<LeaseFigures> {
  const fleet = new Fleet(seededRandom(seed));
  await inSimulatedTime(TIMELINE.end, () => {
    fleet.setKilled(false);
    setTimeout(() => fleet.setKilled(true), TIMELINE.kill);
    setTimeout(() => fleet.setKilled(false), TIMELINE.revive);
    setTimeout(() => fleet.setKilled(true), TIMELINE.cutKill);
    for (const perSecond of isolateRates(scenario)) void fleet.serve(perSecond);
  });
  const loads = Array.from(fleet.relays.values(), ({ calls }) => calls / STEADY_SECONDS);
  return {
    ...fleet.figures,
    relays: loads.length,
    control: fleet.figures.control / STEADY_SECONDS,
    allRelays: loads.reduce((sum, load) => sum + load, 0),
    busiestRelay: Math.max(...loads),
  };
}
