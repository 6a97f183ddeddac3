import { log, messageOf } from "../../lib/log.ts";
import { Problem, unavailable } from "../../lib/problem.ts";
import type { Command, Origin, Outcome } from "./store.ts";

export type ControlPort = (name: string, input: unknown, origin: Origin) => Promise<Outcome>;

/** Runs commands in Control, with their types. */
export class ControlClient {
  readonly #port: ControlPort;
  readonly #onChange: (version: number) => Promise<void>;

  /** `onChange` lets the isolate that made a change see it before it answers. */
  constructor(port: ControlPort, onChange: (version: number) => Promise<void>) {
    this.#port = port;
    this.#onChange = onChange;
  }

  async run<Input, Output>(command: Command<Input, Output>, input: Input, origin: Origin): Promise<Output> {
    const outcome = await this.#port(command.name, input, origin).catch((error: unknown) => {
      log("error", { event: "control_failed", command: command.name, error: messageOf(error) });
      throw unavailable("Control did not answer; read the state back before you repeat a change");
    });
    if ("problem" in outcome) {
      throw outcome.bug === undefined
        ? new Problem(outcome.problem)
        : new Error(`${command.name} failed in Control: ${outcome.bug}`);
    }
    if (outcome.changed) await this.#onChange(outcome.version);
    return outcome.result as Output;
  }
}
