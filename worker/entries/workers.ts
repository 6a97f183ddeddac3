import { type Env, servicesFor } from "../../durable-objects/bindings.ts";
import { app } from "../app.ts";
import { CAPABILITIES } from "../capabilities.ts";
import { logFailure } from "../lib/log.ts";
import { consume, keepDeadLetters } from "../platform/queue/consume.ts";
import { DEAD_LETTER_QUEUE, shortQueueName } from "../platform/queue/names.ts";
import { QUEUE_WAIT_PREFIX } from "../platform/telemetry/names.ts";

export { Builder } from "../../durable-objects/builder.ts";
export { Control } from "../../durable-objects/control.ts";
export { Relay } from "../../durable-objects/relay.ts";
export { Trainer } from "../../durable-objects/trainer.ts";

const CONSUMERS = CAPABILITIES.flatMap((capability) => capability.consumers ?? []);
const TASKS = CAPABILITIES.flatMap((capability) => capability.tasks ?? []);

export default {
  fetch: (request, env, ctx) =>
    app.fetch(
      request,
      servicesFor(env, ctx, () => request.cf),
    ),

  queue({ queue, messages }, env, ctx) {
    const services = servicesFor(env, ctx);
    const name = shortQueueName(queue);
    for (const { timestamp } of messages)
      services.recorder.observe(null, QUEUE_WAIT_PREFIX + name, Date.now() - Number(timestamp));
    return name === DEAD_LETTER_QUEUE
      ? keepDeadLetters(services, messages)
      : consume(services, CONSUMERS, messages);
  },

  async scheduled({ scheduledTime }, env, ctx) {
    const services = servicesFor(env, ctx);
    await Promise.all(
      TASKS.map((task) =>
        task.run(services, scheduledTime).catch(logFailure("task_failed", { task: task.name })),
      ),
    );
    services.lease.deliverSoon();
  },
} satisfies ExportedHandler<Env>;
