/** Who a credential belongs to. `actor` is the name that the audit log gives them. */
export type Caller =
  | { role: "admin"; actor: string }
  | { role: "tenant"; actor: string; tenantId: string; keyId: string }
  | { role: "viewer"; actor: string; tenantId: string; userId: string; tokenId: string };
