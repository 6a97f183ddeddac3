import type { z } from "zod";
import type { AuditEntry as AuditEntrySchema } from "../../../audit/capability.ts";
import type { FeedResponse } from "../../../feed/schemas.ts";
import type { KeyView } from "../../../tenants/credential-routes.ts";
import type { KillSwitchView } from "../../../tenants/kill-switch.ts";
import type { TenantView } from "../../../tenants/routes.ts";

export type Tenant = z.infer<typeof TenantView>;
export type Ranking = Tenant["ranking"];
export type Key = z.infer<typeof KeyView>;
export type KillSwitch = z.infer<typeof KillSwitchView>;
export type Feed = z.infer<typeof FeedResponse>;
export type AuditEntry = z.infer<typeof AuditEntrySchema>;

/** What the address names. Each is empty where it names none. */
export interface PageProps {
  tenantId: string;
  /** One of the things that the page lists. */
  item: string;
}

export type TenantProps = Pick<PageProps, "tenantId">;
