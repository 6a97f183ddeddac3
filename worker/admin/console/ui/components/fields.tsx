import type { ComponentChildren, VNode } from "preact";
import { useId, useState } from "preact/hooks";
import { type Bound, type Form, formOf, same } from "../lib/form.ts";

interface Labelled {
  label: string;
  hint?: string;
  /** Keeps the label for screen readers alone, where a column's heading or a placeholder says the same. */
  bare?: boolean;
  disabled?: boolean;
}

interface Shared {
  id: string;
  disabled: boolean | undefined;
  "aria-describedby": string | undefined;
}

function Field(props: Labelled & { children(shared: Shared): ComponentChildren }): VNode {
  const { label, hint, bare, disabled, children } = props;
  const id = useId();
  return (
    <div class="field">
      <label for={id} class={bare ? "unseen" : undefined}>
        {label}
      </label>
      {children({ id, disabled, "aria-describedby": hint && `${id}-hint` })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

type Typing = { currentTarget: { value: string } };

/** Leaves what was typed alone, such as `0.` or a last comma, for as long as it means the value. */
function useTyped<T>(
  { value, onValue }: Bound<T>,
  format: (value: T) => string,
  parse: (text: string) => T,
): { value: string; onInput(event: Typing): void } {
  const [typed, setTyped] = useState<string | null>(null);
  return {
    value: typed !== null && same(parse(typed), value) ? typed : format(value),
    onInput({ currentTarget }) {
      setTyped(currentTarget.value);
      onValue(parse(currentTarget.value));
    },
  };
}

interface TextProps extends Labelled, Bound<string> {
  required?: boolean;
  placeholder?: string;
  type?: "text" | "search" | "password" | "url";
  pattern?: string;
}

export function Text({
  value,
  onValue,
  required,
  placeholder,
  type = "text",
  pattern,
  ...field
}: TextProps): VNode {
  const own = { value, required, placeholder, pattern, type: type as "text", autocomplete: "off" };
  return (
    <Field {...field}>
      {(shared) => <input {...shared} {...own} onInput={(event) => onValue(event.currentTarget.value)} />}
    </Field>
  );
}

/** A name that goes into an address. */
export const Name = (props: TextProps): VNode => (
  <Text required pattern="[A-Za-z0-9][\w.\-]{0,63}" {...props} />
);

export const Search = (props: Labelled & Bound<string>): VNode => (
  <Text bare type="search" placeholder={props.label} {...props} />
);

export function Amount(props: Labelled & Bound<number> & { max?: number }): VNode {
  const typed = useTyped(props, (value) => (Number.isNaN(value) ? "" : String(value)), Number.parseFloat);
  return (
    <Field {...props}>
      {(shared) => <input {...shared} {...typed} type="number" required min={0} max={props.max} step="any" />}
    </Field>
  );
}

/** One item a line, since an id may hold a comma or a space. */
export function Lines(props: Labelled & Bound<string[]>): VNode {
  const typed = useTyped(
    props,
    (lines) => lines.join("\n"),
    (text) => text.split("\n").filter((line) => line.trim() !== ""),
  );
  return <Field {...props}>{(shared) => <textarea {...shared} {...typed} rows={2} />}</Field>;
}

/** Text that stands for another kind of value. */
export function Parsed<T>(
  props: Omit<TextProps, keyof Bound<T>> & Bound<T> & { format(value: T): string; parse(text: string): T },
): VNode {
  const { value, onInput } = useTyped(props, props.format, props.parse);
  return <Text {...props} value={value} onValue={(text) => onInput({ currentTarget: { value: text } })} />;
}

/** Typed in the browser's time zone, and sent with an offset. */
export function Moment(props: Labelled & Bound<string | undefined>): VNode {
  const local = (iso: string): string =>
    new Date(Date.parse(iso) - new Date(iso).getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
  const typed = useTyped(
    props,
    (iso) => (iso ? local(iso) : ""),
    (text) => (text ? new Date(text).toISOString() : undefined),
  );
  return (
    <Field {...props}>
      {(shared) => <input {...shared} {...typed} type="datetime-local" max="9999-12-31T23:59" />}
    </Field>
  );
}

interface SelectProps<T> extends Labelled, Bound<T> {
  options: readonly NoInfer<T>[];
  nameOf?(option: T): string;
}

export function Select<T extends string>({
  value,
  onValue,
  options,
  nameOf,
  ...field
}: SelectProps<T>): VNode {
  return (
    <Field {...field}>
      {(shared) => (
        <select {...shared} value={value} onChange={(event) => onValue(event.currentTarget.value as T)}>
          {[...new Set([...options, value])].map((option) => (
            <option key={option} value={option}>
              {nameOf?.(option) ?? option}
            </option>
          ))}
        </select>
      )}
    </Field>
  );
}

export const Switch = ({ label, bare, disabled, value, onValue }: Labelled & Bound<boolean>): VNode => (
  <label class="switch">
    <input
      type="checkbox"
      role="switch"
      aria-checked={value}
      checked={value}
      disabled={disabled}
      onChange={(event) => onValue(event.currentTarget.checked)}
    />
    <span class={bare ? "unseen" : undefined}>{label}</span>
  </label>
);

interface SliderProps extends Labelled, Bound<number> {
  max: number;
  step: number;
  shown: string;
}

export const Slider = ({ value, onValue, max, step, shown, ...field }: SliderProps): VNode => (
  <Field {...field}>
    {(shared) => (
      <div class="slider">
        <input
          {...shared}
          type="range"
          max={max}
          step={step}
          value={value}
          onInput={(event) => onValue(event.currentTarget.valueAsNumber)}
        />
        <span>{shown}</span>
      </div>
    )}
  </Field>
);

interface RowsProps<T> extends Bound<T[]> {
  legend: string;
  /** What one row is called. */
  noun: string;
  blank: NoInfer<T>;
  children(row: Form<T>): ComponentChildren;
}

/** A list whose rows can be added, edited and removed. */
export const Rows = <T,>({ legend, noun, blank, value, onValue, children }: RowsProps<T>): VNode => (
  <fieldset class="rows">
    <legend>{legend}</legend>
    {value.map((row, at) => (
      <div key={at} class="rows-item">
        <div class="fields">
          {children(formOf({ value: row, onValue: (next) => onValue(value.with(at, next)) }))}
        </div>
        <button
          type="button"
          class="quiet"
          aria-label={`Remove ${noun} ${at + 1}`}
          onClick={() => onValue(value.toSpliced(at, 1))}
        >
          ✕
        </button>
      </div>
    ))}
    <button type="button" class="small" onClick={() => onValue([...value, blank])}>
      Add {noun}
    </button>
  </fieldset>
);
