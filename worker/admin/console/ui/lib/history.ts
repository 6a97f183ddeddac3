import { useMemo } from "preact/hooks";
import type { Resolution } from "../../../../operations/monitoring/history.ts";
import type { Point } from "../../../../operations/monitoring/usage.ts";
import { withQuery } from "./api.ts";
import { type Resource, useResource } from "./hooks.ts";

export interface Span {
  resolution: Resolution;
  seconds: number;
  everyMs: number;
}

/** Evenly spaced, in epoch seconds. A step without traffic has no point. */
export interface History {
  times: number[];
  points: (Point | undefined)[];
  stepSeconds: number;
}

/** A step that has only just begun holds too few reports for a rate. */
const LEAST_SECONDS = 2;

export function useHistory({ resolution, seconds, everyMs }: Span, tenantId?: string): Resource<History> {
  const minute = Math.floor(Date.now() / 60_000);
  const from = resolution === "live" ? undefined : new Date(minute * 60_000 - seconds * 1_000).toISOString();
  const url = withQuery("/admin/v1/history", { resolution, tenant_id: tenantId, from });
  const resource = useResource<{ step_seconds: number; points: Point[] }>(url, everyMs);
  const { data, at } = resource;
  // It follows the answer alone: a new span must not be laid over the old one's steps.
  const history = useMemo(() => {
    if (!data) return undefined;
    const stepSeconds = data.step_seconds;
    const known = new Map(data.points.map((point) => [Date.parse(point.at) / 1_000, point]));
    const last = Math.floor((at / 1_000 - LEAST_SECONDS) / stepSeconds) * stepSeconds;
    const length = Math.min(seconds / stepSeconds, 3_000);
    const times = Array.from({ length }, (_, step) => last - (length - 1 - step) * stepSeconds);
    return { times, points: times.map((time) => known.get(time)), stepSeconds };
  }, [data]);
  return { ...resource, data: history };
}

export const feedRate = (point: Point | undefined): number =>
  point ? (point.personalized.feeds + point.editorial.feeds) / point.seconds : 0;

/** Of feeds that were served personalized, and not only tried. */
export const personalizedRate = (point: Point | undefined): number =>
  (feedRate(point) * (point?.adoption_percent ?? 0)) / 100;

export const fallbackPercent = ({ personalized: { degraded, feeds } }: Point): number | null =>
  feeds > 0 ? (100 * degraded) / feeds : null;
