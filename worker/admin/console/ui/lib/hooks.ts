import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import { type Answer, news, send } from "./api.ts";

export function useEvent(target: EventTarget, type: string, listener: () => void): void {
  useEffect(() => {
    target.addEventListener(type, listener);
    return () => target.removeEventListener(type, listener);
  }, [target, type, listener]);
}

export interface Resource<T> extends Omit<Answer<T>, "data"> {
  /** The last that was read. It stays while the next is loading, and after a failure. */
  data?: T;
  error?: Error | undefined;
  reload(): Promise<void>;
}

/** Reads `url` now, after every write, and each `everyMs` while the tab is in view. */
export function useResource<T>(url: string | null, everyMs?: number): Resource<T> {
  const [state, setState] = useState<Omit<Resource<T>, "reload">>({ etag: "", at: 0 });
  const turns = useRef({ asked: 0, shown: 0 });
  const reload = useCallback(async () => {
    if (url === null) return;
    const turn = ++turns.current.asked;
    const outcome = await send<T>("GET", url).catch((error: Error) => ({ error }));
    if (turn < turns.current.shown) return;
    turns.current.shown = turn;
    setState((last) => ({ ...last, error: undefined, ...outcome }));
  }, [url]);

  useEvent(news, "write", reload);
  useEffect(() => {
    let reading = true;
    const read = (): Promise<unknown> => reload().then(() => (reading = false));
    read();
    if (!everyMs) return;
    const timer = setInterval(() => {
      if (reading || document.hidden) return;
      reading = true;
      read();
    }, everyMs);
    return () => clearInterval(timer);
  }, [reload, everyMs]);
  return { ...state, reload };
}

export interface Attempt {
  busy: boolean;
  error: Error | null;
  run(work: () => Promise<unknown>): Promise<void>;
  clear(): void;
}

/** Something that the operator sets off: one at a time, with its failure kept to be shown. */
export function useAttempt(): Attempt {
  const [busy, setBusy] = useState(false);
  const [error, setError] = useState<Error | null>(null);
  async function run(work: () => Promise<unknown>): Promise<void> {
    if (busy) return;
    setBusy(true);
    setError(null);
    await work().catch(setError);
    setBusy(false);
  }
  return { busy, error, run, clear: () => setError(null) };
}

/** Follows `value` once it has stopped changing, so that typing does not send a request a key. */
export function useSettled(value: string): string {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), 250);
    return () => clearTimeout(timer);
  }, [value]);
  return settled;
}
