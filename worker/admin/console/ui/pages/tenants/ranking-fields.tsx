import type { VNode } from "preact";
import { Amount, Lines, Select, Slider, Switch } from "../../components/fields.tsx";
import type { Form } from "../../lib/form.ts";
import { percent, share, total, words } from "../../lib/format.ts";
import type { Ranking } from "../../lib/types.ts";

const PARTS = ["watch_history", "engagement", "editorial"] as const;
const MATURITIES: Ranking["max_maturity"][] = ["general", "teen", "mature"];
const FIRST_WEIGHTS = { watch_history: 0.5, engagement: 0.3, editorial: 0.2 };

export function WeightFields({ form: { value, set } }: { form: Form<Ranking> }): VNode {
  const { weights } = value;
  const whole = weights === "auto" ? 0 : total(Object.values(weights));
  return (
    <>
      <Switch
        label="Learn the weights from this tenant's viewers"
        value={weights === "auto"}
        onValue={(auto) => set({ weights: auto ? "auto" : FIRST_WEIGHTS })}
      />
      {weights !== "auto" && (
        <div class="fields">
          {PARTS.map((part) => (
            <Slider
              key={part}
              label={words(part)}
              max={Math.max(1, ...Object.values(weights))}
              step={0.01}
              shown={percent(whole && Math.round((100 * weights[part]) / whole))}
              value={weights[part]}
              onValue={(weight) => set({ weights: { ...weights, [part]: weight } })}
            />
          ))}
        </div>
      )}
    </>
  );
}

export const RankingFields = ({ form }: { form: Form<Ranking> }): VNode => (
  <>
    <WeightFields form={form} />
    <div class="fields">
      <Amount label="Most of a category" hint="In any 10. 0 is off." {...form.bind("max_per_category")} />
      <Amount label="Most of a creator" hint="In any 20. 0 is off." {...form.bind("max_per_creator")} />
      <Select label="Highest maturity" options={MATURITIES} nameOf={words} {...form.bind("max_maturity")} />
    </div>
    <div class="fields">
      <Slider
        label="Exploration"
        hint="Slots for videos that have had few chances."
        max={1}
        step={0.01}
        shown={share(form.value.exploration)}
        {...form.bind("exploration")}
      />
      <Lines label="Excluded categories" hint="One a line." {...form.bind("excluded_categories")} />
    </div>
  </>
);
