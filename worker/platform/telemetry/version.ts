import { z } from "zod";
import { emptyTraffic, type Measurements, mergeTraffic, type TenantReport, type Traffic } from "./report.ts";

/** The code that served some requests. */
export const CodeVersion = z.object({
  /** `workers`, `bun` or `deno`; `node` for a node of a release that does not say which. */
  runtime: z.string(),
  /** Null for a release that does not report its version. */
  id: z.string().nullable(),
  tag: z.string().nullable(),
  uploaded_at: z.string().nullable(),
});
export type CodeVersion = z.infer<typeof CodeVersion>;

export const WORKERS = "workers";

export const unversioned = (runtime: string): CodeVersion => ({
  runtime,
  id: null,
  tag: null,
  uploaded_at: null,
});

/**
 * A version's traffic travels as an arm that belongs to no tenant. Relays of every release pass arms on,
 * whereas one that is not yet updated would drop a new field.
 */
const LABEL_PREFIX = "version:";

export const versionLabel = ({ runtime, id, tag, uploaded_at }: CodeVersion): string =>
  LABEL_PREFIX + JSON.stringify({ runtime, id, tag, uploaded_at });

/** Null if the label is not a version's. */
export function versionOf(label: string): CodeVersion | null {
  if (!label.startsWith(LABEL_PREFIX)) return null;
  try {
    return CodeVersion.parse(JSON.parse(label.slice(LABEL_PREFIX.length)));
  } catch {
    return null;
  }
}

/** Versions are compared on what viewers ask for: imports and reports are few, slow and uneven. */
export function viewerTraffic({ tenants }: Measurements): Traffic {
  const total = emptyTraffic();
  for (const { routes } of tenants) {
    for (const { viewer_facing, traffic } of routes) if (viewer_facing) mergeTraffic(total, traffic);
  }
  return total;
}

/** The traffic that is marked with a version, by label. */
export const versionArms = ({ tenants }: Measurements): TenantReport["arms"] =>
  tenants.flatMap(({ tenant_id, arms }) =>
    tenant_id === null ? arms.filter(([label]) => versionOf(label)) : [],
  );

/** Marks one sender's measurements as a version's. It is done once a report, so it costs a request nothing. */
export function withVersion<M extends Measurements>(measurements: M, version: CodeVersion): M {
  const traffic = viewerTraffic(measurements);
  if (traffic.requests === 0) return measurements;
  const arms: TenantReport["arms"] = [[versionLabel(version), traffic]];
  const mark = { tenant_id: null, routes: [], arms, counters: [], timings: [] };
  return { ...measurements, tenants: [...measurements.tenants, mark] };
}
