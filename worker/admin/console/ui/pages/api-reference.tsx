import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { z } from "zod";
import { Badge, Card, Empty, Loaded, type Tone } from "../components/basics.tsx";
import { Search } from "../components/fields.tsx";
import { words } from "../lib/format.ts";
import { useResource } from "../lib/hooks.ts";
import { useParameter } from "../lib/router.ts";

type Schema = z.core.JSONSchema.JSONSchema;
type Part = { schema: Schema; example?: unknown };
type Content = { content?: { "application/json": Part } };

/** As much of OpenAPI as `/openapi.json` uses. */
interface Operation {
  summary: string;
  description: string;
  tags: string[];
  parameters: { name: string; in: string; required?: boolean; description?: string; schema: Schema }[];
  requestBody?: Content;
  responses: Record<string, Content>;
}
type Document = { paths: Record<string, Record<string, Operation>> };
type Endpoint = Operation & { method: string; path: string };

const TONES: Record<string, Tone> = { get: "info", post: "good", put: "warn", patch: "warn", delete: "bad" };

/** Puts each named schema in the place of its `$ref`, with its name as the title. */
function inlineRefs(document: Document & { components?: { schemas: Record<string, Schema> } }): Document {
  const inline = (_: string, value: Schema | null): unknown => {
    const title = value?.$ref?.split("/schemas/")[1];
    return title ? { ...document.components?.schemas[title], ...value, title } : value;
  };
  return JSON.parse(JSON.stringify({ paths: document.paths }, inline));
}

const schemaOf = (value: unknown): Schema =>
  typeof value === "object" && value !== null ? (value as Schema) : {};
const choicesOf = (schema: Schema): Schema[] => (schema.anyOf ?? schema.oneOf ?? [schema]).map(schemaOf);

function typeOf(schema: Schema): string {
  const names = choicesOf(schema).flatMap((each) => {
    const values = each.enum ?? (each.const === undefined ? undefined : [each.const]);
    if (values) return values.map((value) => JSON.stringify(value));
    return each.type === "array"
      ? `list of ${typeOf(schemaOf(each.items))}`
      : (each.title ?? each.type ?? "any");
  });
  return [...new Set(names)].join(" | ");
}

function Fields({ of }: { of: Schema }): VNode | null {
  const holder = choicesOf(of).find((each) => each.properties ?? each.items ?? each.additionalProperties);
  if (!holder) return null;
  if (!holder.properties) return <Fields of={schemaOf(holder.items ?? holder.additionalProperties)} />;
  return (
    <ul class="schema">
      {Object.entries(holder.properties).map(([name, value]) => {
        const field = schemaOf(value);
        const needed = holder.required?.includes(name) ? "" : "?";
        const range = field.maximum && "minimum" in field ? `, ${field.minimum} to ${field.maximum}` : "";
        const fallback = field.default === undefined ? "" : `, default ${JSON.stringify(field.default)}`;
        return (
          <li key={name}>
            <code>{name + needed}</code> <span class="muted">{typeOf(field) + range + fallback}</span>{" "}
            {field.description}
            <Fields of={field} />
          </li>
        );
      })}
    </ul>
  );
}

function partsOf({ parameters, requestBody, responses }: Operation): [string, Part | undefined][] {
  const [status, response] = Object.entries(responses)[0] ?? [];
  const named: Schema = {
    properties: Object.fromEntries(
      parameters.map(({ name, description, schema }) => [name, { description, ...schema }]),
    ),
    required: parameters.filter((each) => each.required).map((each) => each.name),
  };
  return [
    ["Parameters", parameters.length > 0 ? { schema: named } : undefined],
    ["Body", requestBody?.content?.["application/json"]],
    [`Answer, ${status}`, response?.content?.["application/json"] ?? { schema: {} }],
  ];
}

function Entry({ endpoint }: { endpoint: Endpoint }): VNode {
  const { method, path, summary, description } = endpoint;
  const [open, setOpen] = useState(false);
  return (
    <details class="endpoint" onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        <Badge tone={TONES[method]}>{method.toUpperCase()}</Badge> <code>{path}</code>
        <span class="muted">{summary}</span>
      </summary>
      <div class="stack">
        <p>{description}</p>
        {open &&
          partsOf(endpoint).map(
            ([title, part]) =>
              part && (
                <div key={title}>
                  <h3>{title}</h3>
                  <Fields of={part.schema} />
                  {part.example !== undefined && <pre>{JSON.stringify(part.example, null, 2)}</pre>}
                </div>
              ),
          )}
      </div>
    </details>
  );
}

export function ApiReference(): VNode {
  const [search, setSearch] = useParameter("search");
  const document = useResource<Document>("/openapi.json");
  const matches = ({ method, path, summary }: Endpoint): boolean =>
    `${method} ${path} ${summary}`.toLowerCase().includes(search.trim().toLowerCase());
  return (
    <>
      <div class="toolbar">
        <p class="muted">
          From <a href="/openapi.json">openapi.json</a>, which the schemas that check requests also write.
        </p>
        <Search label="Search routes" value={search} onValue={setSearch} />
      </div>
      <Loaded from={document}>
        {(loaded) => {
          const found = Object.entries(inlineRefs(loaded).paths)
            .flatMap(([path, methods]) =>
              Object.entries(methods).map(([method, each]) => ({ ...each, method, path })),
            )
            .filter(matches);
          if (found.length === 0) return <Empty>No route matches.</Empty>;
          return [...Map.groupBy(found, ({ tags }) => tags[0] ?? "")].map(([tag, endpoints]) => (
            <Card key={tag} title={words(tag)}>
              <div>
                {endpoints.map((each) => (
                  <Entry key={each.method + each.path} endpoint={each} />
                ))}
              </div>
            </Card>
          ));
        }}
      </Loaded>
    </>
  );
}
