import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { DATE_ORDERS, DECIMAL_MARKS, type ReadOptions } from "../../../../importer/options.ts";
import { Action } from "../../components/action.tsx";
import { Badge, Failure, Notice } from "../../components/basics.tsx";
import { Lines, Select, Switch, Text } from "../../components/fields.tsx";
import { news } from "../../lib/api.ts";
import type { Form } from "../../lib/form.ts";
import { count, plural } from "../../lib/format.ts";
import { useSettled } from "../../lib/hooks.ts";
import type { TenantProps } from "../../lib/types.ts";
import { importFile, type Tally } from "./import-file.ts";

interface Draft extends ReadOptions {
  file?: File | undefined;
  /** `field=column` */
  pairs: string[];
}

const optionsOf = ({ file: _, pairs, ...options }: Draft): ReadOptions => ({
  ...options,
  map: Object.fromEntries(pairs.map((pair) => pair.split(/=(.*)/, 2).map((side) => side.trim()))),
});

const Report = ({ tally, outcome }: { tally: Tally; outcome: string }): VNode => (
  <>
    <Notice tone={tally.rejected > 0 ? "warn" : "good"}>
      {plural(tally.read, "row")} read: {outcome}, {count(tally.rejected)} rejected.
    </Notice>
    <div class="row">
      {tally.columns.map(({ column, field }) => (
        <Badge key={column} tone={field ? "info" : "plain"}>
          {column === field ? field : `${column} → ${field ?? "ignored"}`}
        </Badge>
      ))}
    </div>
    <ul>
      {[...tally.notices, ...tally.causes.map(({ line, cause }) => `Line ${line}: ${cause}`)].map((text) => (
        <li key={text}>{text}</li>
      ))}
      {tally.rejected > tally.causes.length && (
        <li>And {count(tally.rejected - tally.causes.length)} more.</li>
      )}
    </ul>
  </>
);

/** How the file would be understood, before anything is sent. */
function DryRun({ file, draft }: { file: File; draft: Draft }): VNode {
  const [outcome, setOutcome] = useState<Tally | Error>();
  const options = useSettled(JSON.stringify(optionsOf(draft)));
  useEffect(() => {
    let current = true;
    const show = (found: Tally | Error): unknown => current && setOutcome(found);
    setOutcome(undefined);
    importFile(file, JSON.parse(options)).then(show, show);
    return () => (current = false);
  }, [file, options]);
  if (!outcome) return <p role="status">Reading…</p>;
  return outcome instanceof Error ? (
    <Failure error={outcome} />
  ) : (
    <Report tally={outcome} outcome={`${count(outcome.read - outcome.rejected)} to send`} />
  );
}

/** Labelled as the reader's messages name them. */
const Options = ({ form: { value, set, bind } }: { form: Form<Draft> }): VNode => (
  <details>
    <summary>Options, for a file that reads two ways</summary>
    <div class="fields">
      <Select
        label="--date-order"
        options={["", ...DATE_ORDERS] as const}
        nameOf={(order) => order || "From the file"}
        value={value.dateOrder ?? ""}
        onValue={(order) => set({ dateOrder: order || undefined })}
      />
      <Select
        label="--decimal"
        options={["", ...DECIMAL_MARKS] as const}
        nameOf={(mark) => mark || "From the file"}
        value={value.decimal ?? ""}
        onValue={(mark) => set({ decimal: mark || undefined })}
      />
      {(["timezone", "encoding", "sheet"] as const).map((name) => (
        <Text
          key={name}
          label={`--${name}`}
          value={value[name] ?? ""}
          onValue={(text) => set({ [name]: text || undefined })}
        />
      ))}
      <Lines label="--map" hint="field=column, one a line" {...bind("pairs")} />
      <Switch
        label="--literal-ids"
        value={value.literalIds ?? false}
        onValue={(literalIds) => set({ literalIds })}
      />
    </div>
  </details>
);

export function Upload({ tenantId }: TenantProps): VNode {
  async function run(draft: Draft): Promise<VNode> {
    if (!draft.file) throw new Error("Choose a file.");
    const sending = importFile(draft.file, optionsOf(draft), tenantId);
    const tally = await sending.finally(() => news.dispatchEvent(new Event("write")));
    return (
      <Report
        tally={tally}
        outcome={`${count(tally.stored)} stored, ${count(tally.duplicates)} already there`}
      />
    );
  }
  return (
    <Action
      wide
      label="Upload a file"
      title="Upload videos"
      confirm="Upload"
      look="primary"
      route="PUT /v1/videos"
      initial={{ pairs: [] } as Draft}
      run={run}
    >
      {(form) => (
        <>
          <p>
            CSV, TSV, JSON, JSON Lines, xlsx, Media RSS or Atom, gzipped or not. A row replaces the video with
            its id.
          </p>
          <input
            type="file"
            aria-label="File"
            required
            onChange={(event) => form.set({ file: event.currentTarget.files?.[0] })}
          />
          <Options form={form} />
          {form.value.file && <DryRun file={form.value.file} draft={form.value} />}
        </>
      )}
    </Action>
  );
}
