import type { RolloutView } from "./commands.ts";
import type { NeededTraffic } from "./needed-traffic.ts";

// Words that the CLI and the console share.

/** Such as `5%`, or `5 to 30%` where tenants differ. */
export function rangeText(percentages: number[]): string {
  const [least, most] = [Math.min, Math.max].map((pick) => Number(pick(...percentages).toFixed(2)));
  return least === most ? `${least}%` : `${least} to ${most}%`;
}

/** Who gets the target now, which a switch, an experiment or an edit can make more or less than the stage says. */
export const servedText = ({ tenants }: RolloutView): string | null =>
  tenants.length > 0 ? rangeText(tenants.map((each) => each.served_percentage)) : null;

export function trafficText({ least_samples, samples, users }: NeededTraffic): string {
  if (samples === null || users === null) return "no amount of traffic";
  const range = [...new Set([least_samples ?? samples, samples])].map((count) => count.toLocaleString("en"));
  return `${range.join(" to ")} samples${users > 0 ? `, and at most ${users.toLocaleString("en")} users` : ""}`;
}
