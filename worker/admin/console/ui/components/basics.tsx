import type { ComponentChildren, VNode } from "preact";
import { duration } from "../lib/format.ts";
import type { Resource } from "../lib/hooks.ts";

export type Tone = "good" | "warn" | "bad" | "info" | "plain";

export interface Parent {
  children?: ComponentChildren;
}

interface CardProps extends Parent {
  title: string;
  hint?: ComponentChildren;
  actions?: ComponentChildren;
}

export const Card = ({ title, hint, actions, children }: CardProps): VNode => (
  <section class="card" aria-label={title}>
    <header>
      <div>
        <h2>{title}</h2>
        {hint && <p class="muted">{hint}</p>}
      </div>
      {actions && <div class="row">{actions}</div>}
    </header>
    {children}
  </section>
);

export const Badge = ({ tone = "plain", children }: Parent & { tone?: Tone }): VNode => (
  <span class={`badge ${tone}`}>{children}</span>
);

export const Notice = ({ tone, children }: Parent & { tone: Tone }): VNode => (
  <div class={`notice ${tone}`} role={tone === "bad" ? "alert" : "status"}>
    {children}
  </div>
);

export const Failure = ({ error }: { error: Error | null | undefined }): VNode | null =>
  error ? <Notice tone="bad">{error.message}</Notice> : null;

export const Empty = ({ children }: Parent): VNode => <p class="empty">{children}</p>;

export const Stat = ({ label, note, children }: Parent & { label: string; note?: string }): VNode => (
  <div class="stat">
    <dt>{label}</dt>
    <dd>{children}</dd>
    {note && <dd class="muted">{note}</dd>}
  </div>
);

/** A bar for a figure that is also given in words. */
export const Meter = ({ percent }: { percent: number }): VNode => (
  <span class="meter" aria-hidden="true">
    <span style={{ width: `${percent}%` }} />
  </span>
);

export function When({ at }: { at: string }): VNode {
  const date = new Date(at);
  const seconds = (Date.now() - date.getTime()) / 1_000;
  const relative = seconds < -5 ? `in ${duration(-seconds)}` : `${duration(seconds)} ago`;
  return (
    <time dateTime={at} title={date.toLocaleString(undefined, { timeZoneName: "short" })}>
      {Math.abs(seconds) <= 5 ? "just now" : relative}
    </time>
  );
}

/** A token or a key, at the one time when it can be seen. */
export const Secret = ({ value }: { value: string }): VNode => (
  <>
    <p>Copy it now. It is not shown again.</p>
    <code class="secret">{value}</code>
  </>
);

/** The loading and error states of every page. What was read before a failure stays in view. */
export function Loaded<T>({
  from,
  children,
}: {
  from: Resource<T>;
  children(data: T): ComponentChildren;
}): VNode {
  const { data, error, reload } = from;
  return (
    <>
      {error && (
        <Notice tone="bad">
          <span>
            {data === undefined ? "Could not load this" : "This may be out of date"}: {error.message}
          </span>
          <button type="button" onClick={reload}>
            Try again
          </button>
        </Notice>
      )}
      {data !== undefined
        ? children(data)
        : !error && <div class="loading" role="status" aria-label="Loading" />}
    </>
  );
}
