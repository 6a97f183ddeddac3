import { ignore, sleep, type WaitUntil, within } from "../../lib/async.ts";
import { logFailure } from "../../lib/log.ts";
import { unavailable } from "../../lib/problem.ts";
import { type Flight, SingleFlight } from "../../lib/single-flight.ts";
import type { RawDocument } from "../control/documents.ts";
import { isBehind, type SyncReply, type SyncRequest } from "../control/sync.ts";
import type { Recorder } from "../telemetry/recorder.ts";
import { Config } from "./config.ts";

export const RENEW_AFTER_MS = 1_000;
export const EXPIRES_AFTER_MS = 5_000;
/** How long a request waits for an expired lease; and for a first one, before it turns to the mirror. */
const TIMEOUT_MS = 400;
const FIRST_TIMEOUT_MS = 1_000;
const MIN_GAP_MS = 250;
const DELIVERY_ATTEMPTS = 10;

/** One request's way to the outside. I/O belongs to a request, so the lease keeps none of it. */
export interface LeaseSource {
  waitUntil: WaitUntil;
  sync(request: SyncRequest): Promise<SyncReply>;
  loadMirror(): Promise<RawDocument[]>;
}

export interface LeaseView {
  config: Config;
  /** Whether Control was read under 5 s ago. Only then may a feed be personalized. */
  fresh: boolean;
}

/** An isolate's configuration for all tenants, and how long it may be trusted. */
export class Lease {
  readonly #config = new Config();
  readonly #recorder: Recorder;
  readonly #flights = new SingleFlight<void>(MIN_GAP_MS);
  #loaded = false;
  #readAt = Number.NEGATIVE_INFINITY;
  #readAtUptime = Number.NEGATIVE_INFINITY;
  #failedAt = Number.NEGATIVE_INFINITY;
  #deliveryPlannedAt = Number.NEGATIVE_INFINITY;

  constructor(recorder: Recorder) {
    this.#recorder = recorder;
  }

  /** By two clocks: a server's time of day can be set back, and its uptime stops while it is suspended. */
  get #age(): number {
    return Math.max(Date.now() - this.#readAt, performance.now() - this.#readAtUptime);
  }

  async view(link: LeaseSource): Promise<LeaseView> {
    if (this.#age >= RENEW_AFTER_MS) {
      const renewal = this.#renew(link);
      if (this.#age >= EXPIRES_AFTER_MS) await this.#await(renewal);
      if (!this.#loaded) await this.#fallBackOnMirror(link);
    }
    return { config: this.#config, fresh: this.#age < EXPIRES_AFTER_MS };
  }

  /** For a key or tenant that is not known: it may be new. However often it is called, syncs stay spaced. */
  async recheck(link: LeaseSource): Promise<void> {
    if (this.#age >= MIN_GAP_MS) await this.#await(this.#renew(link));
  }

  /** Waits briefly to hold `version`. Failing that, the next renewal brings it. */
  async catchUp(link: LeaseSource, version: number): Promise<void> {
    const synced = this.#sync(link, version).catch(ignore);
    link.waitUntil(synced);
    await within(FIRST_TIMEOUT_MS, synced);
  }

  /** Sees that telemetry goes up even if no further request comes. */
  deliverSoon(link: LeaseSource): void {
    const now = Date.now();
    if (now - this.#deliveryPlannedAt < RENEW_AFTER_MS) return;
    this.#deliveryPlannedAt = now;
    link.waitUntil(this.#deliver(link, now));
  }

  async #deliver(link: LeaseSource, plannedAt: number): Promise<void> {
    for (let attempt = 0; attempt < DELIVERY_ATTEMPTS; attempt++) {
      await sleep(RENEW_AFTER_MS);
      if (!this.#recorder.pending) return;
      if (this.#age >= RENEW_AFTER_MS) await this.#renew(link).result;
      if (this.#deliveryPlannedAt !== plannedAt) return;
    }
  }

  #renew(link: LeaseSource): Flight<void> {
    return this.#flights.join("renewal", link.waitUntil, () =>
      this.#sync(link, 0).catch((error: unknown) => {
        this.#failedAt = Date.now();
        logFailure("lease_renewal_failed")(error);
      }),
    );
  }

  /** While renewals fail, nobody waits for the next. */
  async #await({ result, startedAt }: Flight<void>): Promise<void> {
    if (this.#loaded && Date.now() - this.#failedAt < EXPIRES_AFTER_MS) return;
    await within(startedAt + (this.#loaded ? TIMEOUT_MS : FIRST_TIMEOUT_MS) - Date.now(), result);
  }

  async #sync(link: LeaseSource, atLeast: number): Promise<void> {
    const [sentAt, sentAtUptime] = [Date.now(), performance.now()];
    const report = this.#recorder.report();
    const held = this.#config.position;
    const reply = await link.sync({ ...held, at_least: Math.max(atLeast, held.version), report });
    this.#recorder.acknowledge(report);
    if (isBehind(reply, this.#config.position)) return;
    this.#config.apply(reply);
    this.#loaded = true;
    // Each side measures on its own clock, and both err towards older.
    this.#readAt = Math.max(this.#readAt, sentAt - reply.age_ms);
    this.#readAtUptime = Math.max(this.#readAtUptime, sentAtUptime - reply.age_ms);
    if (this.#age >= EXPIRES_AFTER_MS) throw new Error("the relay has lost touch with Control");
    this.#failedAt = Number.NEGATIVE_INFINITY;
  }

  /** The mirror never renews the lease, so it cannot turn personalization on. */
  async #fallBackOnMirror(link: LeaseSource): Promise<void> {
    const flight = this.#flights.join("mirror", link.waitUntil, async () => {
      const documents = await link.loadMirror().catch(logFailure("mirror_read_failed"));
      if (!documents || this.#loaded) return;
      this.#config.apply({ epoch: "", version: 0, whole: true, documents });
      this.#loaded = true;
    });
    await within(flight.startedAt + FIRST_TIMEOUT_MS - Date.now(), flight.result);
    if (!this.#loaded) throw unavailable("the configuration cannot be read");
  }
}
