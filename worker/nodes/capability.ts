import type { z } from "zod";
import { OPERATOR } from "../auth/operator-tokens.ts";
import { readJson } from "../http/body.ts";
import type { Capability } from "../http/capability.ts";
import { Reply } from "../http/reply.ts";
import { type OpenCall, route } from "../http/route.ts";
import { sendMessages } from "../queue/send.ts";
import { sha256Hex } from "../support/crypto.ts";
import { logFailure } from "../support/log.ts";
import { Problem, parseInput, unavailable } from "../support/problem.ts";
import { MESSAGES_PATH, NodeMessages, NodeSync, NodeSyncReply, SYNC_PATH } from "./protocol.ts";

/** Any isolate may take a node's retry, and only the relay that saw the first try knows it for one. */
const NODES_RELAY = "nodes";
/** Room for the fullest report that a recorder can make. */
const SYNC_BYTES = 20_000_000;
/** A batch's 256 KB, were every character escaped. */
const MESSAGES_BYTES = 600_000;

/** Digests are compared, so the time taken says nothing of the token. */
async function admitNode({ services: { settings }, request }: OpenCall): Promise<void> {
  const given = await sha256Hex(request.header("authorization") ?? "");
  if (settings.nodeToken !== null && given === (await sha256Hex(`Bearer ${settings.nodeToken}`))) return;
  const message = "Authorization: this route takes the Worker's NODE_TOKEN";
  throw new Problem({ status: 401, code: "unauthorized", message });
}

async function readFromNode<T>(call: OpenCall, schema: z.ZodType<T>, maxBytes: number): Promise<T> {
  await admitNode(call);
  return parseInput(schema, await readJson(call.request.raw, maxBytes));
}

/** What Bun and Deno nodes use in place of bindings. There is no way from here to a command of Control's. */
export const nodes: Capability = {
  routes: [
    route({
      method: "POST",
      path: SYNC_PATH,
      access: "public",
      summary: "Renew a node's lease and take its telemetry; takes NODE_TOKEN",
      documentedBody: NodeSync,
      response: NodeSyncReply,
      async handle(call) {
        const { platform, settings } = call.services;
        const request = await readFromNode(call, NodeSync, SYNC_BYTES);
        const reply = await platform.sync(request, NODES_RELAY).catch(logFailure("node_sync_failed"));
        if (!reply) throw unavailable("the relay did not answer");
        // A node signs in no operator, so it has no use for their secrets.
        const documents = reply.documents.filter(({ kind }) => kind !== OPERATOR.name);
        return { ...reply, documents, personalization_enabled: settings.personalizationEnabled };
      },
    }),

    route({
      method: "POST",
      path: MESSAGES_PATH,
      access: "public",
      summary: "Put a node's messages on the queue; takes NODE_TOKEN",
      documentedBody: NodeMessages,
      status: 204,
      async handle(call) {
        const { messages } = await readFromNode(call, NodeMessages, MESSAGES_BYTES);
        await sendMessages(call.services, messages);
        return Reply.empty();
      },
    }),
  ],
};
