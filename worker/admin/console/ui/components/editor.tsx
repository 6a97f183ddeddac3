import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { mergePatch } from "../../../../lib/json.ts";
import { ApiError, type Sending } from "../lib/api.ts";
import { type Form, formOf, patchOf, same } from "../lib/form.ts";
import { type Resource, useAttempt } from "../lib/hooks.ts";
import { useMay } from "../lib/session.ts";
import { Failure, Notice } from "./basics.tsx";
import { Diff, differences } from "./diff.tsx";
import { Text } from "./fields.tsx";
import { toast } from "./toast.tsx";

export interface EditorProps<T> {
  /** As it was last read, which `from` gives the ETag of. */
  saved: T;
  from: Pick<Resource<unknown>, "etag" | "reload">;
  route: string;
  /** `sending` holds the changes as a merge patch, the ETag that they were made against, and the reason. */
  save(sending: Sending, draft: T): Promise<unknown>;
  /** Lets a role that cannot save still change the fields, where that shows something. */
  tryable?: boolean;
  children(form: Form<T>): ComponentChildren;
}

/** Edits a document in place. A save over someone else's change is refused, and both are shown. */
export function Editor<T>({ saved, from, route, save, tryable, children }: EditorProps<T>): VNode {
  const [edit, setEdit] = useState<{ base: T; etag: string; draft: T } | null>(null);
  const [reason, setReason] = useState("");
  const attempt = useAttempt();
  const allowed = useMay(route);
  const { base, etag, draft } = edit ?? { base: saved, etag: from.etag, draft: saved };
  const stale = attempt.error instanceof ApiError && attempt.error.status === 412;

  const onValue = (next: T): void => setEdit(same(base, next) ? null : { base, etag, draft: next });
  function startFrom(next: typeof edit): void {
    setEdit(next);
    attempt.clear();
  }
  const rebase = (): void =>
    startFrom({ base: saved, etag: from.etag, draft: mergePatch(saved, patchOf(base, draft)) as T });
  async function submit(): Promise<void> {
    await save({ body: patchOf(base, draft), etag, reason }, draft).finally(from.reload);
    setEdit(null);
    setReason("");
    toast("Saved");
  }

  return (
    <form
      class="stack"
      onSubmit={(event) => {
        event.preventDefault();
        if (edit && allowed) attempt.run(submit);
      }}
    >
      <fieldset class="stack" disabled={!allowed && !tryable}>
        {children(formOf({ value: draft, onValue }))}
      </fieldset>
      {edit && (
        <div class="unsaved">
          {stale ? (
            <Notice tone="bad">
              <div class="stack">
                <strong>This was changed while you were editing. Nothing was saved.</strong>
                <Diff of={differences(base, saved)} />
                <span>Your edit:</span>
                <Diff of={differences(base, draft)} />
              </div>
            </Notice>
          ) : (
            <Failure error={attempt.error} />
          )}
          <div class="row end">
            {allowed ? (
              <Text
                bare
                label="Reason"
                placeholder="Reason, for the audit log"
                value={reason}
                onValue={setReason}
              />
            ) : (
              <span class="muted">Your role cannot save this.</span>
            )}
            <button type="button" onClick={() => startFrom(null)}>
              Discard
            </button>
            {stale && (
              <button type="button" onClick={rebase}>
                Keep my edit on top
              </button>
            )}
            <button type="submit" class="primary" disabled={!allowed || stale} aria-busy={attempt.busy}>
              Save
            </button>
          </div>
        </div>
      )}
    </form>
  );
}
