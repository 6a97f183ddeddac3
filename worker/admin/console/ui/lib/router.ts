import { useState } from "preact/hooks";
import { useEvent } from "./hooks.ts";

/** Where the operator is. It lives in the fragment, so a user id or a token there reaches no server. */
export interface Place {
  path: string;
  query: URLSearchParams;
}

function currentPlace(): Place {
  const [path, query] = location.hash.slice(1).split(/\?(.*)/);
  return { path: path || "/", query: new URLSearchParams(query) };
}

export function usePlace(): Place {
  const [place, setPlace] = useState(currentPlace);
  useEvent(window, "hashchange", () => setPlace(currentPlace()));
  return place;
}

/** State that a copied link keeps. */
export function useParameter(name: string, fallback = ""): [string, (value: string) => void] {
  const [value, setValue] = useState(currentPlace().query.get(name) ?? fallback);
  useEvent(window, "hashchange", () => setValue(currentPlace().query.get(name) ?? fallback));
  function set(next: string): void {
    const { path, query } = currentPlace();
    if (next === fallback) query.delete(name);
    else query.set(name, next);
    history.replaceState(null, "", `#${path}${query.size > 0 ? `?${query}` : ""}`);
    setValue(next);
  }
  return [value, set];
}

export const tenantLink = (tenantId: string, rest = ""): string => `#/tenants/${tenantId}${rest}`;
