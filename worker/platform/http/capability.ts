import type { RawDocument } from "../control/documents.ts";
import type { Command, Store } from "../control/store.ts";
import type { Consumer, Job, Task } from "../runtime/background.ts";
import type { Report } from "../telemetry/report.ts";
import type { Route } from "./route.ts";

/** What one folder adds to the service. */
export interface Capability {
  routes?: Route[];
  consumers?: Consumer[];
  tasks?: Task[];

  // The rest runs inside Control.
  commands?: Command[];
  jobs?: Job[];
  /** SQLite scripts by name, each applied once, in order. Never edit one that was released: add another. */
  controlMigrations?: Record<string, string>;
  /** Called when Control starts. Module-scope state may be left from an earlier life of the object. */
  onStart?(store: Store): void;
  /**
   * Called in the same transaction after a command or a job has written documents, so that no route can change
   * something unseen. It is called again for what the hooks themselves write, and must come to rest.
   */
  onChange?(store: Store, changed: RawDocument[]): void;
  /** Takes each of a relay's reports once, in one transaction. */
  onReport?(store: Store, report: Report): void;
}
