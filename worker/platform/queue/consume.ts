import { saveDeadLetter } from "../../../db/platform/dead-letters.ts";
import { isRejection } from "../../../db/platform/store-error.ts";
import { log, messageOf } from "../../lib/log.ts";
import { explainInvalid } from "../../lib/problem.ts";
import type { Consumer } from "../runtime/background.ts";
import { forTenant, type Services } from "../runtime/services.ts";
import { COUNTERS } from "../telemetry/names.ts";
import { Message } from "./messages.ts";

/** A message as the queue hands it over. One that is not retried is acknowledged. */
export interface Delivery {
  readonly id: string;
  readonly body: unknown;
  readonly attempts: number;
  retry(options: { delaySeconds: number }): void;
}

interface Opened {
  delivery: Delivery;
  consumer: Consumer;
  tenantId: string;
  items: unknown[];
}

const LONGEST_DELAY_SECONDS = 600;

const textOf = (body: unknown): string => (typeof body === "string" ? body : (JSON.stringify(body) ?? ""));

function envelopeOf(body: unknown): Message | undefined {
  try {
    return Message.parse(JSON.parse(textOf(body)));
  } catch {
    return undefined;
  }
}

/** The delivery, opened, or why it cannot be. */
function open(delivery: Delivery, consumers: readonly Consumer[]): Opened | string {
  const message = envelopeOf(delivery.body);
  if (!message) return "not a message in a format that this release reads";
  const consumer = consumers.find((each) => each.kind === message.kind);
  if (!consumer) return "a kind of message that this release does not know";
  const items = consumer.item.array().safeParse(message.items);
  if (!items.success) return explainInvalid(items.error, "items");
  return { delivery, consumer, tenantId: message.tenant_id, items: items.data };
}

/** One batch's work, and its one log line. */
class Batch {
  readonly #services: Services;
  readonly #counts = { stored: 0, retried: 0, dead: 0, retry_in_seconds: 0 };
  #error: string | undefined;

  constructor(services: Services) {
    this.#services = services;
  }

  /** A group is stored in one go. If the data is to blame, each message gets its own try. */
  async store(group: Opened[]): Promise<void> {
    const [first] = group;
    if (!first) return;
    try {
      const items = group.flatMap((each) => each.items);
      await first.consumer.store(forTenant(this.#services, first.tenantId), first.tenantId, items);
      this.#counts.stored += group.length;
    } catch (error) {
      if (!isRejection(error)) for (const { delivery } of group) this.#retry(delivery, error);
      else if (group.length > 1) for (const each of group) await this.store([each]);
      else await this.bury(first.delivery, messageOf(error));
    }
  }

  async bury(delivery: Delivery, cause: string): Promise<void> {
    const tenant_id = envelopeOf(delivery.body)?.tenant_id ?? null;
    try {
      await saveDeadLetter(this.#services.postgres, {
        id: delivery.id,
        tenant_id,
        body: textOf(delivery.body),
        cause,
      });
      this.#services.recorder.count(tenant_id, COUNTERS.processingErrors);
      this.#counts.dead++;
      this.#error = cause;
    } catch (error) {
      this.#retry(delivery, error);
    }
  }

  close(): void {
    log(this.#error ? "warn" : "info", { event: "queue_batch", ...this.#counts, error: this.#error });
    this.#services.lease.deliverSoon();
  }

  /** The delay grows slowly: after an outage, events should be back within a fraction of its length. */
  #retry(delivery: Delivery, error: unknown): void {
    const delaySeconds = Math.min(LONGEST_DELAY_SECONDS, Math.ceil(delivery.attempts ** 2 / 8));
    delivery.retry({ delaySeconds });
    this.#services.recorder.count(envelopeOf(delivery.body)?.tenant_id ?? null, COUNTERS.processingErrors);
    this.#counts.retried++;
    this.#counts.retry_in_seconds = Math.max(this.#counts.retry_in_seconds, delaySeconds);
    this.#error = messageOf(error);
  }
}

/** A message that can never be stored becomes a dead letter at once, and holds up no other. */
export async function consume(
  services: Services,
  consumers: readonly Consumer[],
  deliveries: readonly Delivery[],
): Promise<void> {
  const batch = new Batch(services);
  const readable: Opened[] = [];
  const deadLetters: Promise<void>[] = [];
  for (const delivery of deliveries) {
    const opened = open(delivery, consumers);
    if (typeof opened === "string") deadLetters.push(batch.bury(delivery, opened));
    else readable.push(opened);
  }
  const groups = Map.groupBy(readable, (each) => `${each.consumer.kind} ${each.tenantId}`);
  await Promise.all([...deadLetters, ...[...groups.values()].map((group) => batch.store(group))]);
  batch.close();
}

/** Moves what reached the dead-letter queue into Postgres, where it can be listed and does not expire. */
export async function keepDeadLetters(services: Services, deliveries: readonly Delivery[]): Promise<void> {
  const batch = new Batch(services);
  await Promise.all(deliveries.map((delivery) => batch.bury(delivery, "out of retries")));
  batch.close();
}
