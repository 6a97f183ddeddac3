import type { VNode } from "preact";
import { isObject } from "../../../../lib/json.ts";
import { changedFields } from "../lib/form.ts";

export interface Difference {
  field: string;
  from: unknown;
  to: unknown;
}

const isNested = (value: unknown): value is object | null | undefined =>
  isObject(value) || (value ?? null) === null;

/** Down to plain values. Of a list, only the items that went and came, unless the order is all that changed. */
export function differences(from: unknown, to: unknown, field = ""): Difference[] {
  if (isNested(from) && isNested(to)) {
    return changedFields(from ?? {}, to ?? {}).flatMap(([key, before, after]) =>
      differences(before, after, field ? `${field}.${key}` : key),
    );
  }
  if (Array.isArray(from) && Array.isArray(to)) {
    const [went, came] = [missing(from, to), missing(to, from)];
    if (went || came) return [{ field, from: went, to: came }];
  }
  return [{ field, from, to }];
}

function missing(items: unknown[], from: unknown[]): unknown[] | undefined {
  const held = new Set(from.map((item) => JSON.stringify(item)));
  const others = items.filter((item) => !held.has(JSON.stringify(item)));
  return others.length > 0 ? others : undefined;
}

const MOST_CHARACTERS = 400;

function shown(value: unknown): string {
  const text = JSON.stringify(value);
  return text.length > MOST_CHARACTERS ? `${text.slice(0, MOST_CHARACTERS)}…` : text;
}

export const Diff = ({ of }: { of: Difference[] }): VNode => (
  <ul class="diff">
    {of.map(({ field, from, to }) => (
      <li key={field}>
        <span>{field}</span> {from !== undefined && <del>{shown(from)}</del>}{" "}
        {to !== undefined && <ins>{shown(to)}</ins>}
      </li>
    ))}
  </ul>
);
