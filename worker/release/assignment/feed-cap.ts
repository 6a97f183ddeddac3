/** Every user's first feeds count. */
const LEAST_CAP = 5;
/** Beyond those, a user counts for at most this many times what the others do on average. */
const TIMES_AVERAGE = 3;
const MOST_USERS = 20_000;

/** The most feeds of one user among the `feeds` that `users` were counted for. */
export const mostPerUser = (feeds: number, users: number): number =>
  Math.max(LEAST_CAP, users > 0 ? Math.ceil((TIMES_AVERAGE * feeds) / users) : 0);

/** Keeps one busy user from being most of a rollout's samples. It knows the users of one isolate. */
export class FeedCap {
  readonly #sides = new Map<string, { feeds: number; byUser: Map<string, number> }>();
  #users = 0;

  /** Which of the user's counted feeds on this side this one is, from 1; null if it does not count. */
  count(label: string, userHash: string): number | null {
    if (this.#users >= MOST_USERS) {
      this.#sides.clear();
      this.#users = 0;
    }
    const side = this.#sides.get(label) ?? { feeds: 0, byUser: new Map() };
    this.#sides.set(label, side);
    const own = side.byUser.get(userHash) ?? 0;
    if (own >= mostPerUser(side.feeds - own, side.byUser.size - 1)) return null;
    if (own === 0) this.#users++;
    side.byUser.set(userHash, own + 1);
    side.feeds++;
    return own + 1;
  }
}
