import type { Maturity } from "../../../db/records/video.ts";
import type { Blend } from "./blend.ts";
import type { Weights } from "./settings.ts";

export interface FeedQuery {
  readonly limit: number;
  readonly country?: string | undefined;
  /** Can only narrow the tenant's `max_maturity`. */
  readonly maxMaturity?: Maturity | undefined;
  readonly category?: string | undefined;
  readonly interests: readonly string[];
  /** Pool indexes: the caller's `exclude=` and takedowns. */
  readonly exclude: readonly number[];
  /** Pool indexes served earlier in this cursor chain, in order. */
  readonly served: readonly number[];
}

export interface FeedItem {
  /** In the pool. */
  readonly index: number;
  readonly score: number;
  readonly reason: string;
  /** With `debug`: they add up to the score. */
  readonly parts?: Readonly<Record<string, number>>;
}

export interface Stage {
  readonly stage: string;
  readonly before: number;
  readonly after: number;
}

export interface Trace {
  readonly filters: Readonly<Record<string, unknown>>;
  readonly weights: (Weights & { readonly mode: "auto" | "explicit"; readonly signals: Blend }) | null;
  readonly stages: readonly Stage[];
  /** How many of a personalized page's videos were chosen in each way. */
  readonly selected?: Readonly<Record<string, number>>;
}

export interface Feed {
  readonly items: readonly FeedItem[];
  readonly hasMore: boolean;
  /** How many videos the page was chosen from. */
  readonly candidates: number;
  readonly trace?: Trace;
}
