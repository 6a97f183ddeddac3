/** The counters that the guard and the status read. Any other name is carried to `/metrics` alone. */
export const COUNTERS = {
  /** Events that the queue took. */
  eventsAccepted: "events_accepted",
  /** Events that the consumer finished with, repeats included. */
  eventsProcessed: "events_processed",
  /** Attempts at a queue message that failed. */
  processingErrors: "processing_errors",
} as const;

/** Starts the name of a counter of 5xx answers; the cause follows. */
export const FAILURE_PREFIX = "failure:";

export const TIMINGS = {
  /** From accepting an event until it can shape a feed. */
  signalFreshness: "signal_freshness",
} as const;

/** Starts the name of a counter of fallbacks; the cause follows. */
export const DEGRADED_PREFIX = "degraded:";

/** The same for feeds in which the built-in ranker stood in for a named one. They are still personalized. */
export const RANKER_FALLBACK_PREFIX = "ranker_fallback:";

/** Starts the counters from which a ranker or a model is judged. They are many and short-lived, so no metric keeps them. */
export const WATCH_PREFIX = "watch:";

/** Of the calls that are made for tenants. They are kept for the fleet as a whole. */
export const STORE_METRICS = {
  redis: { latency: "store_latency:redis", failures: "store_failures:redis" },
  postgres: { latency: "store_latency:postgres", failures: "store_failures:postgres" },
} as const;

/** Starts the name of a timing: how old a queue's messages were when they were delivered, retries included. */
export const QUEUE_WAIT_PREFIX = "queue_wait:";
