import { z } from "zod";
import { CohortMetrics, measureBusiness } from "../../../db/operations/engagement.ts";
import { Name, queryInteger, Time } from "../../lib/fields.ts";
import { HOUR_MS } from "../../lib/time.ts";
import { requireTenant } from "../../platform/config/tenant.ts";
import { NONE } from "../../platform/control/documents.ts";
import { command } from "../../platform/control/store.ts";
import { TenantPath } from "../../platform/http/params.ts";
import { route } from "../../platform/http/route.ts";
import { RESOLUTIONS, readHistory } from "./history.ts";
import { Point } from "./usage.ts";

const DEFAULT_POINTS = 180;

const HistoryQuery = z.object({
  resolution: z.enum(["live", "minute", "hour"]).default("minute"),
  tenant_id: Name.optional().describe("The whole fleet, if left out."),
  from: Time.optional().describe(`${DEFAULT_POINTS} steps ago, if left out.`),
});

export const readPoints = command(
  "history.read",
  (store, { resolution, tenant_id, from }: z.infer<typeof HistoryQuery>) => {
    if (tenant_id !== undefined) requireTenant(store, tenant_id);
    const { stepMs } = RESOLUTIONS[resolution];
    const since = from === undefined ? store.now - DEFAULT_POINTS * stepMs : Date.parse(from);
    return { step_seconds: stepMs / 1_000, points: readHistory(store, resolution, tenant_id ?? NONE, since) };
  },
);

export const historyRoute = route({
  method: "GET",
  path: "/admin/v1/history",
  access: "admin",
  permission: "read",
  summary: "Traffic over time: live for five minutes, by the minute for two days, by the hour for 90",
  query: HistoryQuery,
  response: z.object({ step_seconds: z.number(), points: z.array(Point) }),
  handle: ({ command, query }) => command(readPoints, query),
});

function adoptionOf(points: Point[]): number | null {
  let [feeds, adopted] = [0, 0];
  for (const { personalized, editorial, adoption_percent } of points) {
    feeds += personalized.feeds + editorial.feeds;
    adopted += ((personalized.feeds + editorial.feeds) * (adoption_percent ?? 0)) / 100;
  }
  return feeds > 0 ? Math.round(adopted) / feeds : null;
}

const BusinessReport = z.object({
  from: z.string(),
  to: z.string(),
  /** The share of feeds that were served personalized. */
  adoption: z.number().nullable(),
  personalized: CohortMetrics.nullable(),
  editorial: CohortMetrics.nullable(),
});
export type BusinessReport = z.infer<typeof BusinessReport>;

export const businessRoute = route({
  method: "GET",
  path: "/admin/v1/tenants/:tenant_id/metrics",
  access: "admin",
  permission: "read",
  summary: "A tenant's business metrics, personalized beside editorial",
  params: TenantPath,
  query: z.object({ hours: queryInteger(1, 90 * 24).default(24) }),
  response: BusinessReport,
  async handle({ services, command, params: { tenant_id }, query: { hours } }) {
    const now = Date.now();
    const { from, ...cohorts } = await measureBusiness(
      services.postgres,
      tenant_id,
      now - hours * HOUR_MS,
      now + 1,
    );
    const since = new Date(from).toISOString();
    const resolution = now - from > RESOLUTIONS.minute.keptMs ? "hour" : "minute";
    const { points } = await command(readPoints, { resolution, tenant_id, from: since });
    return { from: since, to: new Date(now).toISOString(), adoption: adoptionOf(points), ...cohorts };
  },
});
