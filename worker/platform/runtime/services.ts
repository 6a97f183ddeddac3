import { Postgres } from "../../../db/platform/postgres.ts";
import { Redis } from "../../../db/platform/redis.ts";
import type { StoreObserver } from "../../../db/platform/store-limiter.ts";
import type { WaitUntil } from "../../lib/async.ts";
import { Lease, type LeaseSource, type LeaseView } from "../config/lease.ts";
import { loadMirror } from "../config/mirror.ts";
import { ControlClient } from "../control/client.ts";
import { STORE_METRICS } from "../telemetry/names.ts";
import { Recorder } from "../telemetry/recorder.ts";
import type { Platform } from "./platform.ts";
import type { Settings } from "./settings.ts";

/** Made for each request, queue batch and job. */
export interface Services {
  readonly settings: Settings;
  readonly platform: Platform;
  readonly waitUntil: WaitUntil;
  readonly postgres: Postgres;
  readonly redis: Redis;
  readonly control: ControlClient;
  readonly recorder: Recorder;
  readonly lease: {
    view(): Promise<LeaseView>;
    recheck(): Promise<void>;
    catchUp(version: number): Promise<void>;
    /** Call it after recording outside a request, or a quiet isolate keeps the counts to itself. */
    deliverSoon(): void;
  };
}

// What an isolate keeps between requests: values, and no I/O.
const recorder = new Recorder();
const lease = new Lease(recorder);
const stores = new WeakMap<Settings, { postgres: Postgres; redis: Redis }>();

const observer: StoreObserver = {
  timed: (store, ms) => recorder.observe(null, STORE_METRICS[store].latency, ms),
  failed: (store) => recorder.count(null, STORE_METRICS[store].failures),
};

export function createServices(settings: Settings, platform: Platform): Services {
  const held = stores.get(settings) ?? {
    postgres: new Postgres({ ...settings.postgres, observer }),
    redis: new Redis({ ...settings.redis, observer }),
  };
  stores.set(settings, held);
  recorder.version = settings.version;
  const { waitUntil, sync } = platform;
  const link: LeaseSource = {
    waitUntil,
    sync,
    loadMirror: () => loadMirror(held.postgres, settings.adminToken),
  };
  const catchUp = (version: number): Promise<void> => lease.catchUp(link, version);
  return {
    settings,
    platform,
    waitUntil,
    postgres: held.postgres,
    redis: held.redis,
    control: new ControlClient(platform.control, catchUp),
    recorder,
    lease: {
      view: () => lease.view(link),
      recheck: () => lease.recheck(link),
      catchUp,
      deliverSoon: () => lease.deliverSoon(link),
    },
  };
}

/** For work on one tenant's data, so that its failures open no other's circuit and fill no other's slots. */
export const forTenant = (services: Services, tenantId: string): Services => ({
  ...services,
  postgres: services.postgres.forTenant(tenantId),
  redis: services.redis.forTenant(tenantId),
});
