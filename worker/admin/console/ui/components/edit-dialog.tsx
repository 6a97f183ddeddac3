import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import { useResource } from "../lib/hooks.ts";
import { Close, closeAround, Opener } from "./action.tsx";
import { Loaded } from "./basics.tsx";
import { Editor, type EditorProps } from "./editor.tsx";

interface Props<Stored, Draft> extends Pick<EditorProps<Draft>, "route" | "save" | "children"> {
  title: string;
  url: string;
  draftOf(stored: Stored): Draft;
  wide?: boolean;
}

function Content<Stored, Draft>({ url, draftOf, save, ...editor }: Props<Stored, Draft>): VNode {
  const resource = useResource<Stored>(url);
  const box = useRef<HTMLDivElement>(null);
  const saveAndClose: typeof save = (...given) =>
    save(...given).then(() => box.current && closeAround(box.current));
  return (
    <div ref={box} class="stack">
      <Loaded from={resource}>
        {(stored) => <Editor {...editor} saved={draftOf(stored)} from={resource} save={saveAndClose} />}
      </Loaded>
      <div class="row end when-saved">
        <Close>Close</Close>
      </div>
    </div>
  );
}

/** Edits one item of a list, which it reads afresh for its ETag. */
export const EditDialog = <Stored, Draft>(props: Props<Stored, Draft>): VNode => (
  <Opener label="Edit" look="small" {...props}>
    <Content {...props} />
  </Opener>
);
