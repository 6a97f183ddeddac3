/**
 * Calls `work` with a time that is a little ahead, and gives what it saw before that time. If a busy machine
 * made it finish later, it is called again with more room.
 */
export async function seenBefore(work) {
  for (let leadMs = 1_000; ; leadMs *= 2) {
    const time = Date.now() + leadMs;
    const seen = await work(new Date(time).toISOString());
    if (Date.now() < time) return seen;
  }
}
