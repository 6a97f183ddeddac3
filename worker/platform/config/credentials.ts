import { z } from "zod";
import { kind } from "../control/documents.ts";

/** Named by the key's id. The key itself is never stored. */
export const ApiKey = z.object({
  /** SHA-256, in hex. A key is random, so a slow hash would add nothing. */
  hash: z.string(),
  label: z.string().nullable(),
  created_at: z.string(),
});
export type ApiKey = z.infer<typeof ApiKey>;
export const API_KEY = kind("api_key", ApiKey, { shared: true });

export const TenantSecrets = z.object({
  /** Turns user ids into the hashes that are stored. Without it, stored events belong to nobody. */
  hashing: z.string(),
  /** Signs viewer tokens. */
  signing: z.string(),
});
export type TenantSecrets = z.infer<typeof TenantSecrets>;
export const TENANT_SECRETS = kind("tenant_secrets", TenantSecrets, { shared: true });
