import { beforeDeadline } from "../../lib/async.ts";
import { logFailure } from "../../lib/log.ts";
import { unavailable } from "../../lib/problem.ts";
import type { Consumer } from "../runtime/background.ts";
import type { Services } from "../runtime/services.ts";
import { batchesOf, pack } from "./messages.ts";

/** A send has been seen to hang for most of a minute. */
const SEND_DEADLINE_MS = 3_000;

/** Resolves only once the queue has every message; otherwise throws a 503. */
export async function sendMessages({ platform }: Services, messages: string[]): Promise<void> {
  const sent = Promise.all(batchesOf(messages).map((batch) => platform.send(batch)));
  await beforeDeadline(SEND_DEADLINE_MS, "The queue", sent).catch((error: unknown) => {
    logFailure("queue_send_failed")(error);
    throw unavailable("the queue did not take the batch; send it again", "queue_unavailable");
  });
}

export const enqueue = <Item>(
  services: Services,
  consumer: Pick<Consumer<Item>, "kind" | "item">,
  tenantId: string,
  items: readonly Item[],
): Promise<void> => sendMessages(services, pack(consumer.kind, tenantId, items));
