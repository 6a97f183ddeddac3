import { emptyTraffic, mergeTraffic, type Traffic } from "../../platform/telemetry/report.ts";

/** The requests of a stretch of time, in all and tenant by tenant. */
export interface Span {
  total: Traffic;
  /** Kept for the fleet only. */
  parts: Map<string | null, Traffic>;
  /** When its first tick with requests ended. */
  since: number;
}

const emptySpan = (): Span => ({ total: emptyTraffic(), parts: new Map(), since: 0 });

function addPart({ parts }: Span, tenantId: string | null, traffic: Traffic): void {
  const part = parts.get(tenantId) ?? emptyTraffic();
  mergeTraffic(part, traffic);
  parts.set(tenantId, part);
}

/** Cuts a stream of requests into ticks, and into windows that stretch over as many ticks as they need. */
export class Windows {
  #tick = emptySpan();
  #window = emptySpan();
  #silentTicks = 0;
  #windowTicks = 0;
  #last = { ticks: 0, requests: 0 };

  /** Requests a tick, over the last full window and since. */
  get rate(): number {
    return (this.#last.requests + this.#window.total.requests) / (this.#last.ticks + this.#windowTicks);
  }

  /** Whether the requests have stopped, rather than being as sparse as they always were. */
  abandoned(idleTicks: number): boolean {
    return this.#silentTicks >= Math.max(idleTicks, this.#windowTicks, this.#last.ticks);
  }

  /** With `from`, the requests are also kept as that tenant's part. */
  add(traffic: Traffic, from?: string | null): void {
    mergeTraffic(this.#tick.total, traffic);
    if (from !== undefined) addPart(this.#tick, from, traffic);
  }

  restart(): void {
    this.#tick = emptySpan();
    this.#window = emptySpan();
  }

  /** Returns the tick, unless it was empty, and the window if the tick fills it. */
  endTick(now: number, minSamples: number): { tick: Span; window: Span | null } | null {
    const tick = this.#tick;
    if (tick.total.requests === 0) {
      this.#silentTicks++;
      return null;
    }
    tick.since = now;
    const window = this.#window.total.requests === 0 ? tick : this.#window;
    if (window !== tick) {
      mergeTraffic(window.total, tick.total);
      for (const [tenantId, part] of tick.parts) addPart(window, tenantId, part);
    }
    this.#windowTicks += this.#silentTicks + 1;
    this.#silentTicks = 0;
    this.#tick = emptySpan();
    this.#window = window;
    if (window.total.requests < minSamples) return { tick, window: null };
    this.#window = emptySpan();
    this.#last = { ticks: this.#windowTicks, requests: window.total.requests };
    this.#windowTicks = 0;
    return { tick, window };
  }
}
