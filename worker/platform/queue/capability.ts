import { z } from "zod";
import { DeadLetter, deleteDeadLetters, listDeadLetters } from "../../../db/platform/dead-letters.ts";
import { queryInteger, TextId } from "../../lib/fields.ts";
import { notFound } from "../../lib/problem.ts";
import { command } from "../control/store.ts";
import type { Capability } from "../http/capability.ts";
import { Reply } from "../http/reply.ts";
import { route } from "../http/route.ts";
import { sendMessages } from "./send.ts";

const MOST_LETTERS = 100;

const note = command("dead_letter.note", (store, { action, ids }: { action: string; ids: string[] }) =>
  store.audit({ action, evidence: { ids } }),
);

const routes = [
  route({
    method: "GET",
    path: "/admin/v1/dead-letters",
    access: "admin",
    summary: "List the oldest queue messages that could not be stored",
    query: z.object({ limit: queryInteger(1, MOST_LETTERS).default(20) }),
    response: z.object({ dead_letters: z.array(DeadLetter) }),
    handle: async ({ services, query }) => ({
      dead_letters: await listDeadLetters(services.postgres, query.limit),
    }),
  }),

  route({
    method: "POST",
    path: "/admin/v1/dead-letters/redrive",
    access: "admin",
    summary: "Send dead letters to the queue again: those named, or the oldest 100",
    body: z.strictObject({ ids: z.array(TextId).max(MOST_LETTERS).optional() }),
    response: z.object({ redriven: z.number() }),
    async handle({ services, command, body }) {
      const letters = await listDeadLetters(services.postgres, MOST_LETTERS, body.ids);
      if (letters.length === 0) return { redriven: 0 };
      const ids = letters.map((letter) => letter.id);
      await command(note, { action: "dead_letter.redrive", ids });
      // Sent before they are deleted: a repeat is harmless, and a loss is not.
      await sendMessages(
        services,
        letters.map((letter) => letter.body),
      );
      await deleteDeadLetters(services.postgres, ids);
      return { redriven: ids.length };
    },
  }),

  route({
    method: "DELETE",
    path: "/admin/v1/dead-letters/:id",
    access: "admin",
    summary: "Discard a dead letter for good",
    params: z.object({ id: TextId }),
    status: 204,
    async handle({ services, command, params: { id } }) {
      const [letter] = await listDeadLetters(services.postgres, 1, [id]);
      if (!letter) throw notFound("id: there is no such dead letter");
      await command(note, { action: "dead_letter.discard", ids: [id] });
      await deleteDeadLetters(services.postgres, [id]);
      return Reply.empty();
    },
  }),
];

export const deadLetters: Capability = { routes, commands: [note] };
