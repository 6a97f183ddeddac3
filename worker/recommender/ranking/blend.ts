/** A weight before any training, and the range that training may move it in. */
interface Range {
  readonly prior: number;
  readonly min: number;
  readonly max: number;
}

const helps = (prior: number, min = 0): Range => ({ prior, min, max: 20 });

/**
 * Every signal that goes into a score. Weights are in log odds. The floors keep promises that no log may
 * train away: a like counts, skips and dislikes count against, and what takes off today rises today.
 */
export const HISTORY_SIGNALS = {
  together: helps(1),
  together_lately: helps(1),
  next: helps(1),
  next_lately: helps(1.5),
  taste: helps(1),
  topics: helps(2, 0.5),
  creators: helps(1, 0.2),
  near_skipped: { prior: -0.2, min: -20, max: 20 },
  skipped: { prior: -1.5, min: -20, max: -0.5 },
  disliked: { prior: -2, min: -20, max: -1.5 },
} as const satisfies Record<string, Range>;

export const ENGAGEMENT_SIGNALS = {
  trending_3h: helps(0.1),
  trending_12h: helps(0.2, 0.2),
  trending_3d: helps(0.1, 0.02),
  trending_30d: helps(0.1, 0.02),
  popular: helps(0.1),
  success_rate: helps(0.2),
} as const satisfies Record<string, Range>;

export const SIGNALS = { ...HISTORY_SIGNALS, ...ENGAGEMENT_SIGNALS };

export type HistorySignal = keyof typeof HISTORY_SIGNALS;
export type EngagementSignal = keyof typeof ENGAGEMENT_SIGNALS;
export type Signal = keyof typeof SIGNALS;

/** A signal that is left out weighs nothing, so a stored blend outlives the arrival of new signals. */
export type Blend = Readonly<Partial<Record<Signal, number>>>;

export const namesOf = <Name extends string>(signals: Record<Name, unknown>): Name[] =>
  Object.keys(signals) as Name[];

export const priorOf = (signals: readonly Signal[]): Blend =>
  Object.fromEntries(signals.map((name) => [name, SIGNALS[name].prior]));

export const PRIOR_BLEND = priorOf(namesOf(SIGNALS));
