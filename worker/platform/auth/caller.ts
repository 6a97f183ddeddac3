import type { Grant } from "./roles.ts";

/** A person, or their script: the holder of the admin token or of an operator's token. */
export type Staff = Grant & {
  actor: string;
  /** Null for the admin token. */
  operator: string | null;
};

/** Who a credential belongs to. `actor` is the name that the audit log gives them. */
export type Caller =
  | Staff
  | { role: "tenant"; actor: string; tenantId: string; keyId: string }
  | { role: "viewer"; actor: string; tenantId: string; userId: string; tokenId: string };

export const ADMIN: Staff = { role: "admin", tenantId: null, actor: "admin", operator: null };

export const isStaff = (caller: Caller): caller is Staff =>
  caller.role !== "tenant" && caller.role !== "viewer";
