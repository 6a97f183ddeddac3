import { z } from "zod";

const Model = z.object({ format: z.literal(0), trained_until: z.number() });
/** What training learns of one tenant. It says nothing of any user. */
export type Model = z.infer<typeof Model>;

export function encodeModel(model: Model): Uint8Array {
  return new TextEncoder().encode(JSON.stringify(model));
}

/** Throws on bytes that are damaged, or of a format that this release cannot read. */
export function decodeModel(bytes: Uint8Array): Model {
  return Model.parse(JSON.parse(new TextDecoder().decode(bytes)));
}
