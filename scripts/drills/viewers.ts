import { setTimeout as sleep } from "node:timers/promises";

export interface DrillTenant {
  id: string;
  key: string;
}

/** One answered request. A request that got no answer has status 0. */
export interface Visit {
  tenantId: string;
  startedAt: number;
  ms: number;
  status: number;
  /** Null for a batch of events. */
  personalized: boolean | null;
}

export const VIDEOS = 200;
const FEEDS_PER_BATCH = 10;
const TIMEOUT_MS = 10_000;

/** Generated viewers. They arrive at a steady rate however slow the answers are, as real ones do. */
export class Viewers {
  readonly visits: Visit[] = [];
  /** The `request_id` of each event that was acknowledged; no two events share one. */
  readonly acknowledged = new Set<string>();
  readonly #url: string;
  readonly #users: number;
  readonly #underWay = new Set<Promise<void>>();
  #running = true;
  readonly #arrivals: Promise<void>;

  /** `rate` is feeds a second, over all the tenants; `users` is for each. */
  constructor(url: string, tenants: DrillTenant[], rate: number, users: number) {
    this.#url = url;
    this.#users = users;
    this.#arrivals = this.#arrive(tenants, rate);
  }

  async stop(): Promise<void> {
    this.#running = false;
    await this.#arrivals;
    await Promise.all(this.#underWay);
  }

  feed(tenant: DrillTenant, userId: string): Promise<void> {
    return this.#visit(tenant, `/v1/feed?user_id=${userId}`);
  }

  /** Asks for a feed, and hangs up after `ms`. */
  async walkAway({ key }: DrillTenant, userId: string, ms: number): Promise<void> {
    const options = { headers: { authorization: `Bearer ${key}` }, signal: AbortSignal.timeout(ms) };
    await fetch(`${this.#url}/v1/feed?user_id=${userId}`, options)
      .then((response) => response.arrayBuffer())
      .catch(() => {});
  }

  async #arrive(tenants: DrillTenant[], rate: number): Promise<void> {
    const start = performance.now();
    for (let round = 0; this.#running; round++) {
      for (const tenant of tenants) {
        const userId = `viewer-${round % this.#users}`;
        this.#track(this.feed(tenant, userId));
        if (round % FEEDS_PER_BATCH === 0) this.#track(this.#send(tenant, round));
      }
      const wait = start + (1_000 * (round + 1) * tenants.length) / rate - performance.now();
      if (wait > 0) await sleep(wait);
    }
  }

  #track(work: Promise<void>): void {
    this.#underWay.add(work);
    void work.finally(() => this.#underWay.delete(work));
  }

  /** Each batch repeats an event of the one before, as an app does that missed an acknowledgement. */
  async #send(tenant: DrillTenant, round: number): Promise<void> {
    const events = Array.from({ length: FEEDS_PER_BATCH + 1 }, (_, offset) => {
      const n = round + offset;
      const id = `${tenant.id}-${n}`;
      return {
        event_id: id,
        request_id: id,
        user_id: `viewer-${n % this.#users}`,
        video_id: `v${(n * 7) % (VIDEOS - 1)}`,
        type: "view",
      };
    });
    await this.#visit(tenant, "/v1/events", events);
  }

  async #visit(tenant: DrillTenant, path: string, events?: { event_id: string }[]): Promise<void> {
    const visit: Visit = {
      tenantId: tenant.id,
      startedAt: Date.now(),
      ms: 0,
      status: 0,
      personalized: events ? null : false,
    };
    try {
      const response = await fetch(this.#url + path, {
        headers: { authorization: `Bearer ${tenant.key}` },
        signal: AbortSignal.timeout(TIMEOUT_MS),
        ...(events && { method: "POST", body: JSON.stringify({ events }) }),
      });
      const body = (await response.json()) as { personalized?: boolean };
      visit.status = response.status;
      if (!events) visit.personalized = body.personalized ?? false;
      else if (response.ok) for (const { event_id } of events) this.acknowledged.add(event_id);
    } catch {
      // Counted with status 0.
    }
    this.visits.push({ ...visit, ms: Date.now() - visit.startedAt });
  }
}
