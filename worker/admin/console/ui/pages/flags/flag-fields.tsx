import type { VNode } from "preact";
import type { Condition } from "../../../../../release/flags/conditions.ts";
import type { Schedule } from "../../../../../release/flags/flag.ts";
import { Amount, Lines, Moment, Name, Parsed, Rows, Select, Switch, Text } from "../../components/fields.tsx";
import { type Bound, type Form, formOf } from "../../lib/form.ts";
import { type Draft, formatOperand, formatValue, OPERATORS, parseOperand, parseValue } from "./draft.ts";

type Rule = Draft["rules"][number];
/** While it is being typed, a value need not fit its operator. */
type LooseCondition = { [Field in keyof Condition]: Condition[Field] };

const CONDITION: Condition = { attribute: "", operator: "equals", value: "" };

function ScheduleFields({ value = {}, onValue }: Bound<Schedule | undefined>): VNode {
  const { bind } = formOf<Schedule>({
    value,
    onValue: (next) => onValue(next.starts_at || next.ends_at ? next : undefined),
  });
  return (
    <>
      <Moment label="Starts" {...bind("starts_at")} />
      <Moment label="Ends" {...bind("ends_at")} />
    </>
  );
}

const ConditionFields = ({ form: { value, set, bind } }: { form: Form<LooseCondition> }): VNode => (
  <>
    <Text bare required label="Attribute" placeholder="Attribute" {...bind("attribute")} />
    <Select
      bare
      label="Operator"
      options={Object.keys(OPERATORS) as Condition["operator"][]}
      nameOf={(operator) => OPERATORS[operator]}
      value={value.operator}
      onValue={(operator) => set({ operator, value: parseOperand(operator, formatOperand(value.value)) })}
    />
    <Parsed
      bare
      label="Compared with"
      placeholder="Value"
      format={formatOperand}
      parse={(text) => parseOperand(value.operator, text)}
      {...bind("value")}
    />
  </>
);

const RuleFields = ({ form: { value, set, bind }, names }: { form: Form<Rule>; names: string[] }): VNode => (
  <>
    <Rows<LooseCondition>
      legend="When all of these hold"
      noun="condition"
      blank={CONDITION}
      {...bind("when")}
    >
      {(condition) => <ConditionFields form={condition} />}
    </Rows>
    <Select
      label="Serve"
      options={[...names, ""]}
      nameOf={(name) => name || "A split"}
      value={value.variant ?? ""}
      onValue={(name) =>
        set({
          variant: name || undefined,
          split: name ? undefined : Object.fromEntries(names.map((each) => [each, 1])),
        })
      }
    />
    {value.split !== undefined && (
      <Parsed<unknown> label="Weights, as JSON" format={formatValue} parse={parseValue} {...bind("split")} />
    )}
    <ScheduleFields {...bind("schedule")} />
  </>
);

export function FlagFields({
  form: { value, set, bind },
  known,
}: {
  form: Form<Draft>;
  known?: boolean;
}): VNode {
  const names = value.variants.map(({ name }) => name);
  return (
    <>
      <div class="fields">
        {!known && <Name label="Key" {...bind("key")} />}
        <Text label="Description" {...bind("description")} />
      </div>
      <Switch label="On" {...bind("enabled")} />
      <Rows
        legend="Variants: name, value and weight"
        noun="variant"
        blank={{ name: "", value: "", weight: 0 }}
        {...bind("variants")}
      >
        {(variant) => (
          <>
            <Name bare label="Variant" {...variant.bind("name")} />
            <Parsed
              bare
              label="Value"
              placeholder="Text or JSON"
              format={formatValue}
              parse={parseValue}
              {...variant.bind("value")}
            />
            <Amount bare label="Weight" {...variant.bind("weight")} />
          </>
        )}
      </Rows>
      <div class="fields">
        <Select label="When off, serve" options={names} {...bind("off_variant")} />
        <ScheduleFields {...bind("schedule")} />
      </div>
      <Rows
        legend="Rules: the first that matches wins, before the weights"
        noun="rule"
        blank={{ when: [CONDITION], variant: names[0] }}
        {...bind("rules")}
      >
        {(rule) => <RuleFields form={rule} names={names} />}
      </Rows>
      <div class="fields">
        <Lines label="Allow list" hint="User ids, one a line." {...bind("allowlist")} />
        <Select
          label="The allow list gets"
          options={["", ...names]}
          nameOf={(name) => name || "The one that is not off"}
          value={value.allow_variant ?? ""}
          onValue={(name) => set({ allow_variant: name || undefined })}
        />
        <Lines label="Block list" hint="They get the off variant." {...bind("blocklist")} />
      </div>
    </>
  );
}
