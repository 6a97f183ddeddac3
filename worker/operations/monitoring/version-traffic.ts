import { MINUTE_MS } from "../../lib/time.ts";
import {
  emptyTraffic,
  mergeTraffic,
  type Report,
  type Traffic,
  withoutTraffic,
} from "../../platform/telemetry/report.ts";
import {
  type CodeVersion,
  unversioned,
  versionArms,
  versionLabel,
  versionOf,
  viewerTraffic,
  WORKERS,
} from "../../platform/telemetry/version.ts";

const STEP_MS = 2_000;
const KEPT_MS = 5 * MINUTE_MS;
/** A version that has served nothing for this long is no longer deployed. */
export const SILENCE_MS = MINUTE_MS;
const UNVERSIONED = versionLabel(unversioned(WORKERS));

export interface Served {
  version: CodeVersion;
  traffic: Traffic;
}

interface Step {
  at: number;
  traffic: Traffic;
}

function sumOf(steps: Step[], from = 0, to = Number.POSITIVE_INFINITY): Traffic {
  const sum = emptyTraffic();
  for (const { at, traffic } of steps) if (at >= from && at <= to) mergeTraffic(sum, traffic);
  return sum;
}

/** The last five minutes of viewers' requests, by the version that served them. */
export class VersionTraffic {
  readonly #series = new Map<string, { version: CodeVersion; steps: Step[] }>();

  /** What no version claims came from isolates of a release that reports none. */
  add(report: Report, now: number): void {
    const claimed = emptyTraffic();
    for (const [label, traffic] of versionArms(report)) {
      mergeTraffic(claimed, traffic);
      this.#add(label, traffic, now);
    }
    const routes = report.tenants.flatMap((tenant) => tenant.routes);
    const requests = routes.reduce((sum, each) => sum + (each.viewer_facing ? each.traffic.requests : 0), 0);
    // A sender that ran out of room may have dropped the version's own count.
    if (requests > claimed.requests && report.dropped === 0)
      this.#add(UNVERSIONED, withoutTraffic(viewerTraffic(report), claimed), now);
    this.#forget(now);
  }

  /**
   * The Worker's versions, the earlier upload first. Cloudflare deploys two at most. Two are counted only over
   * the time in which both served, so that a store's bad minute before or after is blamed on neither.
   */
  workers(now: number): Served[] {
    const lastOf = ({ steps }: { steps: Step[] }): number => steps.at(-1)?.at ?? 0;
    const latest = this.#serving(now)
      .filter(({ version }) => version.runtime === WORKERS)
      .sort((a, b) => lastOf(b) - lastOf(a))
      .slice(0, 2);
    const from = Math.max(...latest.map(({ steps }) => steps[0]?.at ?? 0));
    const to = Math.min(...latest.map(lastOf));
    const served = latest.map(({ version, steps }) => ({ version, traffic: sumOf(steps, from, to) }));
    // One replaced the other outright.
    if (served.some(({ traffic }) => traffic.requests === 0))
      return latest.slice(0, 1).map(({ version, steps }) => ({ version, traffic: sumOf(steps) }));
    const order = ({ version }: Served): string => `${version.uploaded_at ?? ""} ${version.id ?? ""}`;
    return served.sort((a, b) => (order(a) < order(b) ? -1 : 1));
  }

  nodes(now: number): Served[] {
    return this.#serving(now).flatMap(({ version, steps }) =>
      version.runtime === WORKERS ? [] : { version, traffic: sumOf(steps) },
    );
  }

  #serving(now: number): { version: CodeVersion; steps: Step[] }[] {
    this.#forget(now);
    return [...this.#series.values()].filter(({ steps }) => steps.some(({ at }) => at >= now - SILENCE_MS));
  }

  #add(label: string, traffic: Traffic, now: number): void {
    const version = this.#series.get(label)?.version ?? versionOf(label);
    if (!version) return;
    const steps = this.#series.get(label)?.steps ?? [];
    this.#series.set(label, { version, steps });
    const at = now - (now % STEP_MS);
    const last = steps.at(-1);
    const step = last?.at === at ? last : { at, traffic: emptyTraffic() };
    if (step !== last) steps.push(step);
    mergeTraffic(step.traffic, traffic);
  }

  #forget(now: number): void {
    for (const [label, { steps }] of this.#series) {
      while (steps[0] && steps[0].at < now - KEPT_MS) steps.shift();
      if (steps.length === 0) this.#series.delete(label);
    }
  }
}
