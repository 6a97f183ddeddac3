import { z } from "zod";
import { filledText, orNull } from "../../lib/fields.ts";
import { kind } from "../control/documents.ts";

export const PLACEHOLDERS = ["titles", "categories", "interests", "country"] as const;
export const PLACEHOLDER = /\{\{\s*(.*?)\s*\}\}/g;

const QueryTemplate = filledText(2_000).refine(
  (template) =>
    [...template.matchAll(PLACEHOLDER)].every(([, name]) => PLACEHOLDERS.some((known) => known === name)),
  `can use only ${PLACEHOLDERS.map((name) => `{{${name}}}`).join(", ")}`,
);

/** In whatever currency the operator thinks in. */
const Money = z.number().min(0).max(1e9);

export const Endpoint = z.strictObject({
  url: filledText(2_000),
  /** For `rerank`: the service's own name for the model. */
  model: orNull(filledText(200)),
});
export type Endpoint = z.infer<typeof Endpoint>;

/** An outside service that re-orders the top candidates. */
export const Remote = Endpoint.extend({
  /** `rerank` is the `/v1/rerank` of vLLM and Cohere. */
  protocol: z.enum(["plain", "rerank"]).default("plain"),
  /** Tried in order, when the one before fails. */
  fallbacks: z.array(Endpoint).max(3).default([]),
  /** For all the endpoints together. */
  timeout_ms: z.int().min(1).max(10_000).default(100),
  candidates: z.int().min(1).max(200).default(50),
  cache_seconds: z.int().min(0).max(300).default(10),
  query_template: QueryTemplate.default(
    "Videos for a viewer who enjoyed: {{titles}}. Interests: {{categories}} {{interests}}",
  ),
  price: z.strictObject({ per_call: Money.default(0), per_million_tokens: Money.default(0) }).prefault({}),
  /** For a UTC day, over all versions of the ranker. */
  daily_budget: orNull(Money),
});
export type Remote = z.infer<typeof Remote>;

export const endpointsOf = (remote: Remote): Endpoint[] => [remote, ...remote.fallbacks];

/**
 * Under a ranker's name, and outside its versions, so that a rollback brings back no old key. Each is for one
 * URL, so that changing the URL cannot send it elsewhere, and is sealed with the tenant's signing secret.
 */
export const REMOTE_SECRETS = kind(
  "remote_secrets",
  z.array(z.object({ url: z.string(), sealed: z.string() })),
  { shared: true },
);

/** Under a ranker's name: what it had cost on the day when it neared or reached its budget. */
export const SPENT = kind("ranker_spent", z.object({ day: z.string(), cost: z.number() }), { shared: true });
