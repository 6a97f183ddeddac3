/** A weight before any training, and the range that training may move it in. */
interface Range {
  readonly prior: number;
  readonly min: number;
  readonly max: number;
}

const helps = (prior: number, min = 0): Range => ({ prior, min, max: 20 });

/**
 * Every signal that goes into a score. Weights are in log odds. The floors keep promises that no log may
 * train away: a like counts, a dislike counts against, and a viewer with no history sees what is popular.
 */
export const HISTORY_SIGNALS = {
  together: helps(1.5),
  together_lately: helps(1),
  next: helps(1),
  next_lately: helps(1),
  taste: helps(1),
  topics: helps(3, 0.5),
  creators: helps(1, 0.2),
  near_skipped: { prior: -0.5, min: -20, max: 20 },
  avoided: { prior: -3, min: -20, max: -0.5 },
} as const satisfies Record<string, Range>;

export const ENGAGEMENT_SIGNALS = {
  trending_3h: helps(0.1),
  trending_12h: helps(0.1),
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

export const PRIOR_BLEND: Blend = Object.fromEntries(
  namesOf(SIGNALS).map((name) => [name, SIGNALS[name].prior]),
);
