import type { FunctionComponent } from "preact";
import type { IconName } from "../components/icon.tsx";
import type { PageProps } from "../lib/types.ts";
import { Alerts } from "../pages/alerts/alerts.tsx";
import { ApiReference } from "../pages/api-reference.tsx";
import { Audit } from "../pages/audit.tsx";
import { Catalogue } from "../pages/catalogue/catalogue.tsx";
import { Experiments } from "../pages/experiments/experiments.tsx";
import { Explorer } from "../pages/explorer/explorer.tsx";
import { Flags } from "../pages/flags/flags.tsx";
import { Guard } from "../pages/guard.tsx";
import { Operators } from "../pages/operators.tsx";
import { Overview } from "../pages/overview/overview.tsx";
import { Rankers } from "../pages/rankers/rankers.tsx";
import { Rollouts } from "../pages/rollouts/rollouts.tsx";
import { TenantSettings } from "../pages/tenants/settings.tsx";
import { Tenants } from "../pages/tenants/tenants.tsx";

export interface Page {
  /** The part of the address that names it. */
  slug: string;
  title: string;
  icon: IconName;
  view: FunctionComponent<PageProps>;
  /** The route without which the page has nothing to show. */
  needs?: string;
  /** Whether an operator who is held to one tenant has no use for it. */
  fleetOnly?: boolean;
}

export const FLEET_PAGES: Page[] = [
  { slug: "", title: "Overview", icon: "pulse", view: Overview },
  { slug: "tenants", title: "Tenants", icon: "grid", view: Tenants, fleetOnly: true },
  { slug: "rollouts", title: "Rollouts", icon: "steps", view: Rollouts, fleetOnly: true },
  { slug: "alerts", title: "Alerts", icon: "bell", view: Alerts },
  { slug: "guard", title: "Guard policy", icon: "shield", view: Guard },
  { slug: "audit", title: "Audit log", icon: "clock", view: Audit },
  {
    slug: "operators",
    title: "Operators",
    icon: "person",
    view: Operators,
    needs: "GET /admin/v1/operators",
  },
  { slug: "api", title: "API reference", icon: "code", view: ApiReference },
];

export const TENANT_PAGES: Page[] = [
  { slug: "", title: "Personalization", icon: "sliders", view: TenantSettings },
  { slug: "explorer", title: "Feed explorer", icon: "search", view: Explorer },
  { slug: "catalogue", title: "Catalogue", icon: "film", view: Catalogue },
  { slug: "flags", title: "Flags", icon: "flag", view: Flags },
  { slug: "experiments", title: "Experiments", icon: "flask", view: Experiments },
  { slug: "rankers", title: "Rankers", icon: "layers", view: Rankers },
];

/** Names only: a link must not be able to steer a request to another route. */
const PATH = /^(?:\/tenants\/([a-z\d][\w.-]*))?(?:\/([a-z]*)(?:\/([a-z\d][\w.-]*))?)?$/i;

export function pageAt(path: string): PageProps & { page: Page | undefined } {
  const [whole, tenantId = "", slug = "", item = ""] = PATH.exec(path) ?? [];
  const page = (tenantId ? TENANT_PAGES : FLEET_PAGES).find((each) => each.slug === slug);
  return { page: whole === undefined ? undefined : page, tenantId, item };
}
