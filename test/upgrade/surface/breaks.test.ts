import { expect, test } from "vitest";
import { breaksOf } from "./breaks.ts";
import { routesOf } from "./routes.ts";

const text = { type: "string" };
const object = (properties, ...required) => ({ type: "object", properties, required });
const json = (schema) => ({ content: { "application/json": { schema } } });
const named = (name) => ({ $ref: `#/components/schemas/${name}` });

const LIMIT = { name: "limit", in: "query", schema: text };
const KIND = { type: "string", enum: ["a", "b"] };

function surfaceWith({
  path = "/things",
  parameters = [LIMIT],
  body = object({ kind: KIND }),
  status = 200,
  answer = object({ id: text }, "id"),
  schemas = {},
}) {
  const post = { parameters, requestBody: json(body), responses: { [status]: json(answer) } };
  return routesOf({ paths: { [path]: { post } }, components: { schemas } });
}

test.each([
  ["a true type for a parameter", { parameters: [{ ...LIMIT, schema: { type: "integer" } }] }],
  ["a new optional parameter", { parameters: [LIMIT, { ...LIMIT, name: "page" }] }],
  ["a new value of an input", { body: object({ kind: { anyOf: [KIND, { const: "c" }] } }) }],
  ["an input that takes any text", { body: object({ kind: text }) }],
  [
    "a required field in a new, optional object",
    { body: object({ kind: KIND, more: object({ x: text }, "x") }) },
  ],
  [
    "named schemas that are joined, and hold themselves",
    {
      answer: named("Thing"),
      schemas: {
        Id: object({ id: text }, "id"),
        Thing: { allOf: [named("Id"), object({ parts: { type: "array", items: named("Thing") } })] },
      },
    },
  ],
])("%s is no break", (_, change) => {
  expect(breaksOf(surfaceWith({}), surfaceWith(change))).toEqual([]);
});

test.each([
  ["POST /things is gone", { path: "/others" }],
  ["query: limit is gone", { parameters: [{ ...LIMIT, name: "size" }] }],
  ["query: limit is now required", { parameters: [{ ...LIMIT, required: true }] }],
  ["header: key is new and required", { parameters: [LIMIT, { name: "key", in: "header", required: true }] }],
  ["body: kind no longer takes 'b'", { body: object({ kind: { enum: ["a"] } }) }],
  ["body: name is new and required", { body: object({ kind: KIND, name: text }, "name") }],
  ["200 is gone", { status: 201 }],
  ["200: id is gone", { answer: object({ key: text }, "key") }],
  ["200: id may now be missing", { answer: object({ id: text }) }],
  ["200: id may now be null", { answer: object({ id: { type: ["string", "null"] } }, "id") }],
])("a break is named: %s", (sentence, change) => {
  expect(breaksOf(surfaceWith({}), surfaceWith(change))).toEqual([expect.stringContaining(sentence)]);
});
