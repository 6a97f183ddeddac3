import { type ComponentChildren, isValidElement, type VNode } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { type Form, formOf } from "../lib/form.ts";
import { useAttempt } from "../lib/hooks.ts";
import { useMay } from "../lib/session.ts";
import { Failure, type Parent } from "./basics.tsx";
import { Text } from "./fields.tsx";
import { toast } from "./toast.tsx";

const NOT_ALLOWED = "Your role cannot do this";

interface OpenerProps {
  label: string;
  /** The dialog's heading. */
  title: string;
  /** The route that it writes to, as `METHOD /pattern`: the operator's role must allow it. */
  route: string;
  look?: "primary" | "danger" | "small";
  wide?: boolean;
}

function Modal({
  title,
  wide,
  onClose,
  children,
}: Parent & Pick<OpenerProps, "title" | "wide"> & { onClose(): void }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} class={wide ? "wide" : undefined} aria-labelledby={id} onClose={onClose}>
      <h2 id={id}>{title}</h2>
      {children}
    </dialog>
  );
}

/** Closes the dialog around an element. The browser then gives the focus back to what opened it. */
export const closeAround = (element: Element): void => element.closest("dialog")?.close();

export const Close = ({ children }: Parent): VNode => (
  <button type="button" onClick={(event) => closeAround(event.currentTarget)}>
    {children}
  </button>
);

/** A button that opens a dialog. Its content exists only while it is open, and so starts afresh. */
export function Opener({ label, title, route, look, wide, children }: OpenerProps & Parent): VNode {
  const [opened, setOpened] = useState<string | null>(null);
  const allowed = useMay(route);
  return (
    <>
      <button
        type="button"
        class={look}
        disabled={!allowed}
        title={allowed ? undefined : NOT_ALLOWED}
        onClick={() => setOpened(title)}
      >
        {label}
      </button>
      {opened !== null && (
        <Modal title={opened} wide={wide} onClose={() => setOpened(null)}>
          {children}
        </Modal>
      )}
    </>
  );
}

interface StepProps<T> {
  initial: T;
  /** The words on the button that does it. */
  confirm: string;
  dangerous?: boolean;
  /** Resolves to a few words for a toast, or to what the dialog should show next. */
  run(value: T): Promise<string | VNode>;
  children(form: Form<T>): ComponentChildren;
}

/** A dialog's form. */
export function Step<T>({ initial, confirm, dangerous, run, children }: StepProps<T>): VNode {
  const [value, onValue] = useState(initial);
  const [result, setResult] = useState<VNode | null>(null);
  const attempt = useAttempt();
  const form = useRef<HTMLFormElement>(null);
  useLayoutEffect(() => {
    if (result) form.current?.querySelector("button")?.focus();
  }, [result]);

  async function submit(): Promise<void> {
    const outcome = await run(value);
    if (isValidElement(outcome)) return setResult(outcome);
    toast(outcome);
    if (form.current) closeAround(form.current);
  }
  return (
    <form
      ref={form}
      class="stack"
      onSubmit={(event) => {
        event.preventDefault();
        attempt.run(submit);
      }}
    >
      {result ?? children(formOf<T>({ value, onValue }))}
      <Failure error={attempt.error} />
      <div class="row end">
        <Close>{result ? "Done" : "Cancel"}</Close>
        {!result && (
          <button type="submit" class={dangerous ? "danger solid" : "primary"} aria-busy={attempt.busy}>
            {confirm}
          </button>
        )}
      </div>
    </form>
  );
}

/** A button, a form in a dialog, and what submitting it does. */
export const Action = <T,>(props: OpenerProps & StepProps<T>): VNode => (
  <Opener {...props}>
    <Step {...props} />
  </Opener>
);

interface ConfirmProps extends OpenerProps, Parent {
  dangerous?: boolean;
  run(reason: string): Promise<string | VNode>;
}

/** Says what will happen, and takes a reason for the audit log. */
export const Confirm = ({ children, run, ...props }: ConfirmProps): VNode => (
  <Action {...props} confirm={props.label} initial={{ reason: "" }} run={({ reason }) => run(reason)}>
    {(form) => (
      <>
        <p>{children}</p>
        <Text label="Reason" hint="Optional, for the audit log." {...form.bind("reason")} />
      </>
    )}
  </Action>
);
