export type StoreName = "redis" | "postgres";

/**
 * - `unavailable`: no answer, or the circuit is open. Worth trying again later.
 * - `busy`: this isolate already has too many calls under way.
 * - `rejected`: the store refused this data, and would again.
 */
export type StoreFault = "unavailable" | "busy" | "rejected";

/** The only error that leaves a store. Its message never holds a query's arguments. */
export class StoreError extends Error {
  readonly store: StoreName;
  readonly fault: StoreFault;

  constructor(store: StoreName, fault: StoreFault, detail: string) {
    super(`${store} ${fault}: ${detail}`);
    this.store = store;
    this.fault = fault;
  }
}

export const isRejection = (error: unknown): boolean =>
  error instanceof StoreError && error.fault === "rejected";
