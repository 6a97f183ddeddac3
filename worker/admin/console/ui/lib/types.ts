import type { z } from "zod";
import type { KeyView } from "../../../../data/tenants/credential-routes.ts";
import type { KillSwitchView } from "../../../../data/tenants/kill-switch.ts";
import type { TenantView } from "../../../../data/tenants/routes.ts";
import type { FeedResponse } from "../../../../serving/feed/schemas.ts";
import type { AuditEntry as AuditEntrySchema } from "../../../audit/capability.ts";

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
