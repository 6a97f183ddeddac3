import type { Catalogue } from "../../data/snapshots/catalogue.ts";
import { forbidden, invalid } from "../../lib/problem.ts";
import { TAKEDOWN } from "../../platform/config/published.ts";
import type { TenantCall } from "../../platform/http/route.ts";
import type { Feed, FeedItem, FeedQuery } from "../../recommender/ranking/types.ts";
import { CHAIN_VIDEOS, decodeCursor, encodeCursor } from "./cursor.ts";
import type { PageParams } from "./schemas.ts";

export interface Pagination {
  limit: number;
  has_more: boolean;
  next_cursor: string | null;
}

/** One page of a cursor chain, as it was asked for. */
export class Page {
  readonly debug: boolean;
  readonly limit: number;
  /** Fingerprints. */
  readonly served: readonly number[];
  readonly #call: TenantCall;
  readonly #params: PageParams;

  constructor(call: TenantCall, params: PageParams) {
    this.debug = params.debug ?? false;
    if (this.debug && call.caller.role === "viewer")
      throw forbidden("debug: a viewer token cannot ask for it");
    const served = params.cursor === undefined ? [] : decodeCursor(call.tenant.tenant_id, params.cursor);
    if (!served) throw invalid("cursor", "is not one that this tenant's feed gave; start again without it");
    this.limit = params.limit;
    this.served = served;
    this.#call = call;
    this.#params = params;
  }

  /** Takedowns are applied here, to every request, whichever snapshot and ranker serve it. */
  query(catalogue: Catalogue): FeedQuery {
    const { config, tenant } = this.#call;
    const { limit, country, max_maturity, category, interests = [], exclude } = this.#params;
    const hidden = catalogue.hidden(config.all(TAKEDOWN, tenant.tenant_id));
    return {
      limit: Math.min(limit, CHAIN_VIDEOS - this.served.length),
      country,
      maxMaturity: max_maturity,
      category,
      interests: interests.map((interest) => interest.trim()),
      exclude: exclude ? [...hidden, ...catalogue.withIds(exclude)] : hidden,
      served: catalogue.withFingerprints(this.served),
    };
  }

  pagination(catalogue: Catalogue, { items, hasMore }: Feed): Pagination {
    const served = [...this.served, ...items.map((item) => catalogue.fingerprintOf(item.index))];
    const has_more = hasMore && served.length < CHAIN_VIDEOS;
    const next_cursor = has_more ? encodeCursor(this.#call.tenant.tenant_id, served) : null;
    return { limit: this.limit, has_more, next_cursor };
  }
}

/** The items as a JSON array, joined from the text that the snapshot already holds. */
export function itemsJson(catalogue: Catalogue, items: readonly FeedItem[]): string {
  const texts = items.map(({ index, score, reason, parts }) => {
    const shown = JSON.stringify(parts ? score : Math.round(score * 1e6) / 1e6);
    const why = JSON.stringify(reason) + (parts ? `,"score_parts":${JSON.stringify(parts)}` : "");
    return `${catalogue.texts.open(index)},"score":${shown},"ranking_reason":${why}}`;
  });
  return `[${texts.join()}]`;
}
