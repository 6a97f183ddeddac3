import type { RuleName } from "./policy.ts";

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
  /** Only for the rules that are judged route by route. */
  route: string | null;
}

/** A rule that fired on the window that has just closed. */
export interface Finding extends Subject, Observation {
  /** The tenants that are over the limit. */
  tenants: string[];
}
