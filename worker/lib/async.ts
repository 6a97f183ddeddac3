export type WaitUntil = (work: Promise<unknown>) => void;

export const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** For a failure that is reported, or retried, somewhere else. */
export const ignore = (): undefined => undefined;

export const LATE = Symbol("late");

/** Stops waiting after `ms`. The work itself goes on. */
export async function within<T>(ms: number, work: Promise<T>): Promise<T | typeof LATE> {
  const late = Promise.withResolvers<typeof LATE>();
  const timer = setTimeout(() => late.resolve(LATE), Math.max(0, ms));
  try {
    return await Promise.race([work, late.promise]);
  } finally {
    clearTimeout(timer);
  }
}

/** Like `within`, but being late is an error. */
export async function beforeDeadline<T>(ms: number, what: string, work: Promise<T>): Promise<T> {
  const result = await within(ms, work);
  if (result === LATE) throw new Error(`${what} did not answer within ${ms} ms`);
  return result;
}
