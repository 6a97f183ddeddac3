import { DurableObject } from "cloudflare:workers";
import { CAPABILITIES } from "../worker/capabilities.ts";
import { logFailure, messageOf } from "../worker/lib/log.ts";
import { INTERNAL_ERROR, Problem } from "../worker/lib/problem.ts";
import { followChanges } from "../worker/platform/control/follow-changes.ts";
import { isNewReport, SEEN_REPORTS_TABLE } from "../worker/platform/control/seen-reports.ts";
import type { Origin, Outcome, Store } from "../worker/platform/control/store.ts";
import type { Changes, SyncRequest } from "../worker/platform/control/sync.ts";
import type { Job } from "../worker/platform/runtime/background.ts";
import { Alarm } from "./alarm.ts";
import { type Env, servicesFor } from "./bindings.ts";
import { SqliteStore, STORE_TABLES } from "./sqlite-store.ts";

const COMMANDS = new Map(
  CAPABILITIES.flatMap((each) => each.commands ?? []).map((each) => [each.name, each]),
);
const JOBS = CAPABILITIES.flatMap((each) => each.jobs ?? []);
const HOOKS = CAPABILITIES.flatMap((each) => each.onChange ?? []);
const MIGRATIONS = [
  ["store-1", STORE_TABLES],
  ["receipts-1", SEEN_REPORTS_TABLE],
  ...CAPABILITIES.flatMap((each) => Object.entries(each.controlMigrations ?? {})),
] as const;

const RETRY_MS = 2_000;
/** While a job runs, the alarm stays set this far ahead, so that a reset cannot strand its work. */
const WATCHDOG_MS = 10_000;

/** The one authority on configuration. Capabilities bring the logic; this gives it storage and a clock. */
export class Control extends DurableObject<Env> {
  readonly #running = new Set<Job>();
  readonly #retryAt = new Map<Job, number>();
  readonly #alarm = new Alarm(this.ctx.storage);

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    this.#transact({ actor: "system" }, (store) => {
      store.sql("CREATE TABLE IF NOT EXISTS migrations (name TEXT PRIMARY KEY)");
      for (const [name, sql] of MIGRATIONS) {
        const isNew =
          store.sql("INSERT OR IGNORE INTO migrations VALUES (?) RETURNING name", name).length > 0;
        if (isNew) store.sql(sql);
      }
    });
    for (const { onStart } of CAPABILITIES) {
      try {
        if (onStart) this.#transact({ actor: "system" }, onStart);
      } catch (error) {
        // Control must start whatever one capability holds: the kill switch is in it.
        logFailure("start_failed")(error);
      }
    }
  }

  run(name: string, input: unknown, origin: Origin): Outcome {
    const command = COMMANDS.get(name);
    if (!command) throw new Error(`Control has no command ${name}`);
    try {
      return this.#transact(origin, (store) => {
        const result = followChanges(store, HOOKS, () => command.run(store, input as never));
        return { result, version: store.position.version, changed: store.sharedChanged };
      });
    } catch (error) {
      if (error instanceof Problem) return { problem: error.data };
      // The runtime marks its own trouble, which the caller may retry. Anything else is a bug, and no outage.
      const { retryable, overloaded } = Object(error) as { retryable?: boolean; overloaded?: boolean };
      if (retryable || overloaded) throw error;
      return { problem: INTERNAL_ERROR, bug: messageOf(error) };
    } finally {
      this.#arm();
    }
  }

  /** Only relays call this. */
  pull({ report, ...held }: SyncRequest): Changes {
    if (report) {
      // Trouble with telemetry must not keep a kill from the edge.
      try {
        this.#transact({ actor: "system" }, (store) => {
          if (!isNewReport(store, report)) return;
          for (const each of CAPABILITIES) each.onReport?.(store, report);
        });
      } catch (error) {
        logFailure("report_failed")(error);
      }
    }
    this.#arm();
    return this.#transact({ actor: "system" }, (store) => store.sharedSince(held));
  }

  /** Starts the jobs that are due and does not wait for them, so that a slow one delays no other. */
  override alarm(): void {
    this.#alarm.rang();
    for (const job of JOBS) {
      if (this.#dueAt(job) <= Date.now()) this.ctx.waitUntil(this.#start(job));
    }
    this.#arm();
  }

  async #start(job: Job): Promise<void> {
    this.#running.add(job);
    const transact = <T>(work: (store: Store) => T): T =>
      this.#transact({ actor: job.name }, (store) => followChanges(store, HOOKS, () => work(store)));
    try {
      await job.run({ services: servicesFor(this.env, this.ctx), transact });
    } catch (error) {
      this.#failed(job, error);
    }
    this.#running.delete(job);
    this.#arm();
  }

  #failed(job: Job, error: unknown): number {
    logFailure("job_failed", { job: job.name })(error);
    this.#retryAt.set(job, Date.now() + RETRY_MS);
    return Date.now() + RETRY_MS;
  }

  #dueAt(job: Job): number {
    if (this.#running.has(job)) return Date.now() + WATCHDOG_MS;
    try {
      const { settings } = servicesFor(this.env, this.ctx);
      const dueAt = this.#transact({ actor: job.name }, (store) => job.dueAt(store, settings));
      return dueAt === null ? Number.POSITIVE_INFINITY : Math.max(dueAt, this.#retryAt.get(job) ?? 0);
    } catch (error) {
      return this.#failed(job, error);
    }
  }

  #arm(): void {
    void this.#alarm.ringBy(Math.min(...JOBS.map((job) => this.#dueAt(job))));
  }

  #transact<T>(origin: Origin, work: (store: SqliteStore) => T): T {
    return this.ctx.storage.transactionSync(() => work(new SqliteStore(this.ctx.storage.sql, origin)));
  }
}
