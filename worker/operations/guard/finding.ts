import type { RuleName } from "./policy.ts";
import type { KillRule } from "./traffic-rules.ts";

/** What a rule saw: a sentence for people, and the figures behind it. */
export interface Observation {
  summary: string;
  figures: Record<string, number | string | null>;
}

/** What a rule is judged on. */
export interface Subject {
  rule: RuleName;
  /** Null for the whole fleet. */
  tenant_id: string | null;
  /** Only for the rules that are judged route by route, and for editorial feeds. */
  route: string | null;
}

/** A rule that fired on the window that has just closed. */
export interface Finding extends Subject, Observation {
  /** The tenants that are over the limit. */
  tenants: string[];
  /** Fallbacks in the ticks that ended from then on may explain it. */
  since: number;
  /** The kill rule whose limit the rule for small tenants found broken. */
  limit?: KillRule;
}
