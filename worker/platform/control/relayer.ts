import { sleep, type WaitUntil } from "../../lib/async.ts";
import { logFailure } from "../../lib/log.ts";
import { Recorder } from "../telemetry/recorder.ts";
import { ReportDeduplicator } from "../telemetry/report-deduplicator.ts";
import { Replica } from "./replica.ts";
import type { Changes, SyncReply, SyncRequest } from "./sync.ts";

const CACHE_MS = 250;
const DELIVERY_ATTEMPTS = 30;

export interface ControlLink {
  waitUntil: WaitUntil;
  pull(request: SyncRequest): Promise<Changes>;
}

/**
 * Stands between a region's isolates and Control, so that Control's load follows the number of relays and
 * not the traffic. It stores nothing.
 */
export class Relayer {
  readonly #link: ControlLink;
  readonly #replica = new Replica();
  readonly #deduplicator = new ReportDeduplicator();
  readonly #recorder = new Recorder();
  /** When the last successful call to Control was sent. */
  #readAt: number | null = null;
  #triedAt = 0;
  #pull: Promise<void> | null = null;
  #delivering = false;

  constructor(link: ControlLink) {
    this.#link = link;
  }

  /** While Control is away the answer is the last one known, and its age says so. */
  async sync({ report, at_least, ...held }: SyncRequest): Promise<SyncReply> {
    if (report && this.#deduplicator.admit(report)) this.#recorder.absorb(report);
    if (Date.now() - this.#triedAt >= CACHE_MS) await this.#refresh();
    else if (this.#readAt === null || this.#replica.position.version < at_least) await this.#pull;
    // A call that was already under way may have been answered before the change.
    if (this.#replica.position.version < at_least) await this.#refresh();
    if (!this.#delivering) this.#link.waitUntil(this.#deliver());
    if (this.#readAt === null) throw new Error("Control has not answered this relay yet");
    return { ...this.#replica.since(held), age_ms: Date.now() - this.#readAt };
  }

  #refresh(): Promise<void> {
    this.#pull ??= this.#ask()
      .catch(logFailure("relay_pull_failed"))
      .finally(() => {
        this.#pull = null;
      });
    return this.#pull;
  }

  async #ask(): Promise<void> {
    const sentAt = Date.now();
    const report = this.#recorder.report();
    try {
      this.#replica.apply(await this.#link.pull({ ...this.#replica.position, at_least: 0, report }));
      this.#recorder.acknowledge(report);
      this.#readAt = sentAt;
    } finally {
      this.#triedAt = sentAt;
    }
  }

  /** Passes on telemetry that no later sync would carry. */
  async #deliver(): Promise<void> {
    this.#delivering = true;
    for (let attempt = 0; attempt < DELIVERY_ATTEMPTS && this.#recorder.pending; attempt++) {
      await sleep(attempt === 0 ? CACHE_MS : 1_000);
      if (this.#recorder.pending && Date.now() - this.#triedAt >= CACHE_MS) await this.#refresh();
    }
    this.#delivering = false;
  }
}
