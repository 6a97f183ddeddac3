import type { z } from "zod";
import type { Store } from "../control/store.ts";
import type { Services } from "./services.ts";
import type { Settings } from "./settings.ts";

export interface JobContext {
  services: Services;
  /** One transaction, with the job's name as the actor. State may change between two of them. */
  transact<T>(work: (store: Store) => T): T;
}

/** Work that Control's alarm runs. Jobs run side by side, and one never overlaps itself. */
export interface Job {
  readonly name: string;
  /** When it next has work, or null. Asked after every command and sync, so keep it cheap. */
  dueAt(store: Store, settings: Settings): number | null;
  /** Must end by itself. If it throws, it is run again after 2 s. */
  run(context: JobContext): void | Promise<void>;
}

/** Work that the cron trigger runs each minute. It takes a bounded step, and may overlap itself. */
export interface Task {
  readonly name: string;
  run(services: Services, now: number): Promise<void>;
}

/** One kind of item on the queue, and how it is stored. */
export interface Consumer<Item = unknown> {
  /** Stored in messages: never rename it. */
  readonly kind: string;
  readonly item: z.ZodType<Item>;
  /** Items come at least once and in any order, so storing them again must change nothing. */
  store(services: Services, tenantId: string, items: Item[]): Promise<void>;
}
