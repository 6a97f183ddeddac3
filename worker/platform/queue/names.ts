/** What monitoring calls the queue that takes messages which ran out of retries. */
export const DEAD_LETTER_QUEUE = "dead-letters";

/** What monitoring calls the queue bound as `EVENTS`, `EVENTS_2`…, in every environment. */
export const eventQueueName = (number: number): string => (number > 1 ? `events-${number}` : "events");

/** A consumer is told only a queue's full name, whose ending says which it is. */
export const shortQueueName = (name: string): string =>
  name.endsWith(`-${DEAD_LETTER_QUEUE}`)
    ? DEAD_LETTER_QUEUE
    : eventQueueName(Number(/-(\d+)$/.exec(name)?.[1]));
