import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { Empty } from "./basics.tsx";

export interface Column<T> {
  head: string;
  cell(row: T): ComponentChildren;
  /** `number` and `actions` are set to the right; `extra` is left out on a phone. */
  kind?: "number" | "actions" | "extra" | "number extra";
  sortBy?(row: T): number | string;
}

interface Props<T> {
  label: string;
  rows: readonly T[];
  keyOf(row: T): string | number;
  columns: Column<T>[];
  empty?: string;
}

const compare = (one: number | string, other: number | string): number =>
  typeof one === "number" && typeof other === "number"
    ? one - other
    : String(one).localeCompare(String(other), "en", { numeric: true });

export function Table<T>({ label, rows, keyOf, columns, empty }: Props<T>): VNode {
  const [order, setOrder] = useState({ head: "", sign: 1 });
  if (rows.length === 0) return <Empty>{empty}</Empty>;
  const by = columns.find(({ head }) => head === order.head)?.sortBy;
  const sorted = by ? rows.toSorted((one, other) => order.sign * compare(by(one), by(other))) : rows;
  const direction = order.sign > 0 ? "ascending" : "descending";
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a table that scrolls sideways must take the keyboard
    <section class="table" aria-label={`Table of ${label}`} tabIndex={0}>
      <table>
        <thead>
          <tr>
            {columns.map(({ head, kind, sortBy }) => (
              <th key={head} class={kind} aria-sort={head === order.head ? direction : undefined}>
                {sortBy ? (
                  <button
                    type="button"
                    onClick={() => setOrder({ head, sign: head === order.head ? -order.sign : 1 })}
                  >
                    {head}
                  </button>
                ) : (
                  <span class={kind === "actions" ? "unseen" : undefined}>{head}</span>
                )}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {sorted.map((row) => (
            <tr key={keyOf(row)}>
              {columns.map(({ head, kind, cell }) => (
                <td key={head} class={kind}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

/** A cell's main text, with a quieter line under it. */
export const Titled = ({ title, note }: { title: ComponentChildren; note: ComponentChildren }): VNode => (
  <div class="titled">
    <strong>{title}</strong>
    {note && <span class="muted">{note}</span>}
  </div>
);

export interface Pages {
  cursor: string | undefined;
  /** The buttons, given the `next_cursor` of the page in view. */
  buttons(next: string | null): VNode | null;
}

/** Walks a cursor chain both ways. It starts over when `listing`, which names what is listed, changes. */
export function usePages(listing: string): Pages {
  const [walk, setWalk] = useState({ listing, cursors: [] as string[] });
  const cursors = walk.listing === listing ? walk.cursors : [];
  const go = (to: string[]): void => setWalk({ listing, cursors: to });
  return {
    cursor: cursors.at(-1),
    buttons: (next) =>
      next === null && cursors.length === 0 ? null : (
        <div class="row end">
          <span class="muted">Page {cursors.length + 1}</span>
          <button type="button" disabled={cursors.length === 0} onClick={() => go(cursors.slice(0, -1))}>
            Previous
          </button>
          <button
            type="button"
            disabled={next === null || next === cursors.at(-1)}
            onClick={() => next && go([...cursors, next])}
          >
            Next
          </button>
        </div>
      ),
  };
}
