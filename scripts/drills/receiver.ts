import { once } from "node:events";
import { createServer, type IncomingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";

export interface Received {
  at: number;
  path: string;
  headers: IncomingHttpHeaders;
  body: string;
}

export type ReceiverAnswer = { status: number; headers?: Record<string, string> } | "hang";

/** Stands in for Slack, PagerDuty or a webhook, on loopback. */
export class Receiver {
  readonly received: Received[] = [];
  /** By path: the next answers, after which it answers 200. */
  readonly answers = new Map<string, ReceiverAnswer[]>();
  onReceive: (received: Received) => void = () => {};

  readonly #server = createServer(async (request, response) => {
    const received = {
      at: Date.now(),
      path: request.url ?? "",
      headers: request.headers,
      body: await text(request).catch(() => ""),
    };
    this.received.push(received);
    this.onReceive(received);
    const answer = this.answers.get(received.path)?.shift() ?? { status: 200 };
    if (answer !== "hang") response.writeHead(answer.status, answer.headers).end("ok");
  });

  /** Returns its origin. */
  async listen(): Promise<string> {
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  at(path: string): Received[] {
    return this.received.filter((each) => each.path === path);
  }

  close(): void {
    this.#server.close();
    this.#server.closeAllConnections();
  }
}
