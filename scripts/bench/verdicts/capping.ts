/** What db/release/capping.ts does in Postgres, for simulations. A test holds the two to the same answers. */
import { DEFAULT_CAP_PERCENTILE, SPARE_RANKS } from "../../../db/release/capping.ts";
import { type Moments, NO_MOMENTS, sum } from "../../../worker/lib/statistics/moments.ts";
import { isRatio, type Metric } from "../../../worker/release/assignment/metric.ts";
import { armMoments, type Cell, type CellMetric } from "../../../worker/release/experiments/analysis.ts";

export interface UserValues {
  y: number;
  /** A ratio's denominator, or any other metric before exposure. */
  x: number;
  /** A ratio's two parts before exposure. */
  earlier?: { y: number; x: number };
}

type Arms = Readonly<Record<string, readonly UserValues[]>>;
type Column = (user: UserValues) => number;

function capOf(arms: Arms, column: Column, percentile: number): number | null {
  if (percentile === 100) return null;
  const own = Object.values(arms).flatMap((users) => {
    const above = new Float64Array(users.map(column).filter((value) => value > 0)).sort();
    const rank = Math.floor((users.length * (100 - percentile)) / 100) + 1 + SPARE_RANKS;
    const cap = above.at(-Math.min(rank, (above.length >> 1) + 1));
    return cap === undefined ? [] : { cap, alone: above.length === 1 };
  });
  const shared = own.filter(({ alone }) => !alone).map(({ cap }) => cap);
  if (shared.length > 0) return Math.max(...shared);
  return own.length > 0 ? Math.min(...own.map(({ cap }) => cap)) : null;
}

function momentsOf(users: readonly UserValues[], y: Column, x: Column): Moments {
  const n = users.length;
  if (n === 0) return NO_MOMENTS;
  const [ys, xs] = [users.map(y), users.map(x)];
  const [mean, x_mean] = [sum(ys) / n, sum(xs) / n];
  let [yy, xx, xy] = [0, 0, 0];
  for (let user = 0; user < n; user++) {
    const dy = (ys[user] ?? 0) - mean;
    const dx = (xs[user] ?? 0) - x_mean;
    yy += dy * dy;
    xx += dx * dx;
    xy += dy * dx;
  }
  const degrees = Math.max(1, n - 1);
  return { n, mean, x_mean, variance: yy / degrees, x_variance: xx / degrees, covariance: xy / degrees };
}

interface Capped {
  y: Column;
  x: Column;
  covariate?: Column;
  cap: number | null;
  floor: number | null;
}

const Y: Column = (user) => user.y;
const X: Column = (user) => user.x;

function clamped(arms: Arms, percentile: number): Capped {
  const clamp = (column: Column): Omit<Capped, "x"> => {
    const [cap, depth] = [capOf(arms, column, percentile), capOf(arms, (user) => -column(user), percentile)];
    const y: Column = (user) => Math.max(-(depth ?? Infinity), Math.min(cap ?? Infinity, column(user)));
    return { y, cap, floor: depth && -depth };
  };
  return { ...clamp(Y), x: clamp(X).y };
}

function scaled(arms: Arms, percentile: number): Capped {
  const scale = (y: Column, x: Column): Capped => {
    const [cap, xCap] = [capOf(arms, y, percentile), capOf(arms, x, percentile)];
    const factor: Column = (user) => Math.min(1, (cap ?? Infinity) / y(user), (xCap ?? Infinity) / x(user));
    return { y: (user) => y(user) * factor(user), x: (user) => x(user) * factor(user), cap, floor: null };
  };
  if (!Object.values(arms).some((users) => users[0]?.earlier)) return scale(Y, X);
  const earlier = scale(
    (user) => user.earlier?.y ?? 0,
    (user) => user.earlier?.x ?? 0,
  );
  const total = (column: Column): number => sum(Object.values(arms).map((users) => sum(users.map(column))));
  const usual = total(earlier.x) > 0 ? total(earlier.y) / total(earlier.x) : 0;
  return { ...scale(Y, X), covariate: (user) => earlier.y(user) - usual * earlier.x(user) };
}

/** What `readCells` would give for these users of one phase. */
export function cappedCells(metric: Metric, arms: Arms, percentile = DEFAULT_CAP_PERCENTILE): Cell[] {
  const { y, x, covariate, cap, floor } = (isRatio(metric) ? scaled : clamped)(arms, percentile);
  const isCapped = (user: UserValues): boolean =>
    y(user) !== user.y || (isRatio(metric) && x(user) !== user.x);
  return Object.entries(arms).map(([arm, users]) => {
    const own: CellMetric = {
      ...momentsOf(users, y, x),
      capping: { uncapped: momentsOf(users, Y, X), capped_users: users.filter(isCapped).length, cap, floor },
      ...(covariate && {
        history: { numerator: momentsOf(users, y, covariate), denominator: momentsOf(users, x, covariate) },
      }),
    };
    return { phase: 0, arm, users: users.length, metrics: new Map([[metric.name, own]]) };
  });
}

/** What `armMoments` would give for them. */
export const cappedMoments = (metric: Metric, arms: Arms, percentile?: number): Map<string, Moments> =>
  armMoments(metric, Object.keys(arms), cappedCells(metric, arms, percentile));
