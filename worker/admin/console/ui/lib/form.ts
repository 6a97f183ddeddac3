import { isObject } from "../../../../lib/json.ts";

export interface Bound<T> {
  value: T;
  onValue(value: T): void;
}

/** An object being edited. `bind` gives a field's props, and `formOf(form.bind(key))` a nested form. */
export interface Form<T> {
  value: T;
  set(change: Partial<T>): void;
  bind<K extends keyof T>(key: K): Bound<T[K]>;
}

export const formOf = <T>({ value, onValue }: Bound<T>): Form<T> => ({
  value,
  set: (change) => onValue({ ...value, ...change }),
  bind: (key) => ({ value: value[key], onValue: (field) => onValue({ ...value, [key]: field }) }),
});

export const same = (one: unknown, other: unknown): boolean => JSON.stringify(one) === JSON.stringify(other);

/** Each key whose value differs, with both values. */
export function changedFields(before: object, after: object): [key: string, from: unknown, to: unknown][] {
  const [from, to] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  return [...new Set([...from.keys(), ...to.keys()])]
    .filter((key) => !same(from.get(key), to.get(key)))
    .map((key) => [key, from.get(key), to.get(key)]);
}

/** The JSON merge patch that turns `before` into `after`. */
export function patchOf(before: unknown, after: unknown): unknown {
  if (!isObject(before) || !isObject(after)) return after ?? null;
  return Object.fromEntries(changedFields(before, after).map(([key, from, to]) => [key, patchOf(from, to)]));
}
