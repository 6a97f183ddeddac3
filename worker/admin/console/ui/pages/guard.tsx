import type { VNode } from "preact";
import { CONSEQUENCES, type Consequence } from "../../../../operations/guard/consequences.ts";
import type { Policy, RuleName } from "../../../../operations/guard/policy.ts";
import { Badge, Card, Loaded, type Tone } from "../components/basics.tsx";
import { Editor } from "../components/editor.tsx";
import { Amount, Switch } from "../components/fields.tsx";
import { write } from "../lib/api.ts";
import { type Bound, type Form, formOf } from "../lib/form.ts";
import { words } from "../lib/format.ts";
import { useResource } from "../lib/hooks.ts";

const URL = "/admin/v1/guard";

const EFFECTS: Record<Consequence, [Tone, string]> = {
  console: ["plain", "Console only"],
  warning: ["info", "Warns"],
  page: ["warn", "Pages"],
  halve: ["warn", "Halves the rollout"],
  kill: ["bad", "Kills"],
};

const ALSO_EDITORIAL = "Also judged on editorial feeds.";
const NOTES: Partial<Record<RuleName, string>> = {
  latency_info: ALSO_EDITORIAL,
  latency_warning: ALSO_EDITORIAL,
  latency_critical: ALSO_EDITORIAL,
  small_tenant_kill:
    "For tenants too small to fill a window. It follows the three kill rules above, and is off wherever they are.",
};

const labelOf = (name: string): string =>
  words(name)
    .replace(/^P(?=\d)/, "p")
    .replace(/ (ms|seconds|percent)$/, ", $1");

/** A field for each number of an object, so that a new setting needs no change here. */
function Numbers<T extends object>({ value, onValue }: Bound<T>): VNode {
  return (
    <div class="numbers">
      {Object.entries(value).map(
        ([name, amount]) =>
          typeof amount === "number" && (
            <Amount
              key={name}
              label={labelOf(name)}
              value={amount}
              onValue={(next) => onValue({ ...value, [name]: next })}
            />
          ),
      )}
    </div>
  );
}

function Rule({ name, rules }: { name: RuleName; rules: Form<Policy["rules"]> }): VNode {
  const [tone, effect] = EFFECTS[CONSEQUENCES[name]];
  return (
    <fieldset class="rule" aria-label={name}>
      <div class="row">
        <Switch label={name} {...formOf(rules.bind(name)).bind("enabled")} />
        <Badge tone={tone}>{effect}</Badge>
        {NOTES[name] && <span class="muted">{NOTES[name]}</span>}
      </div>
      <Numbers {...rules.bind(name)} />
    </fieldset>
  );
}

export function Guard(): VNode {
  const policy = useResource<Policy>(URL, 10_000);
  return (
    <Loaded from={policy}>
      {(saved) => (
        <Editor
          saved={saved}
          from={policy}
          route={`PATCH ${URL}`}
          save={(sending) => write("PATCH", URL, sending)}
        >
          {({ value, set, bind }) => (
            <>
              <Card
                title="Rules"
                hint="A rule fires when its limit has been passed for its time. An action holds until someone resets it."
              >
                <div>
                  {(Object.keys(value.rules) as RuleName[]).map((name) => (
                    <Rule key={name} name={name} rules={formOf(bind("rules"))} />
                  ))}
                </div>
              </Card>
              <Card
                title="Windows"
                hint="A window is stretched until it holds enough samples. Until then, only small_tenant_kill can act."
              >
                <Numbers value={value} onValue={set} />
              </Card>
              <Card
                title="The whole fleet"
                hint="The global switch is thrown only for a breach that spans this many tenants, and this share of those with traffic. A tenant's kill waits a few windows for others that crossed the limit just after it."
              >
                <Numbers {...bind("fleet")} />
              </Card>
            </>
          )}
        </Editor>
      )}
    </Loaded>
  );
}
