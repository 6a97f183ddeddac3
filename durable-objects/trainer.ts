import { DurableObject } from "cloudflare:workers";
import { trainNext } from "../worker/data/training-runs/train-next.ts";
import { Alarm } from "./alarm.ts";
import { type Env, servicesFor } from "./bindings.ts";

/**
 * Trains the tenants that Control has queued, one for each alarm, so that each gets the whole CPU allowance.
 * There is one trainer, because objects may share an isolate and two trainings would not fit in its memory.
 */
export class Trainer extends DurableObject<Env> {
  readonly #alarm = new Alarm(this.ctx.storage);
  #urgentWaiting = false;

  /** An urgent request interrupts scheduled training, which starts again afterwards. */
  async wake(urgent: boolean): Promise<void> {
    this.#urgentWaiting ||= urgent;
    await this.#alarm.ringBy(Date.now());
  }

  override async alarm(): Promise<void> {
    this.#alarm.rang();
    this.#urgentWaiting = false;
    const worked = await trainNext(servicesFor(this.env, this.ctx), () => this.#urgentWaiting);
    if (worked) await this.#alarm.ringBy(Date.now());
  }
}
