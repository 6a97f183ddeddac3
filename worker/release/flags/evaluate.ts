import { draw } from "../assignment/bucket.ts";
import { liveNames, type Split } from "../assignment/split.ts";
import { type Attributes, meets } from "./conditions.ts";
import { allowVariant, type Flag, type Schedule } from "./flag.ts";

export interface Evaluation {
  variant: string;
  /** Which part of the flag decided. Only `split` leaves the user to experiments and rollouts. */
  source: "off" | "schedule" | "blocklist" | "allowlist" | "rule" | "split";
}

export const drawVariant = ({ tenant_id, key, salt }: Flag, userId: string, split: Split): string =>
  draw(`${tenant_id}/flag/${key}/${salt}`, userId, split);

/** The first that applies wins: off, the schedule, the block list, the allow list, each rule, the split. */
export function evaluate(flag: Flag, userId: string, attributes: Attributes, now: number): Evaluation {
  if (!flag.enabled) return { variant: flag.off_variant, source: "off" };
  if (!isOpen(flag.schedule, now)) return { variant: flag.off_variant, source: "schedule" };
  if (flag.blocklist.includes(userId)) return { variant: flag.off_variant, source: "blocklist" };
  if (flag.allowlist.includes(userId)) {
    return { variant: allowVariant(flag) ?? flag.off_variant, source: "allowlist" };
  }
  const drawn = (split: Split): string => drawVariant(flag, userId, split);
  const rule = flag.rules.find(
    ({ schedule, when }) => isOpen(schedule, now) && when.every((condition) => meets(condition, attributes)),
  );
  if (rule) return { variant: rule.variant ?? drawn(rule.split ?? flag.split), source: "rule" };
  return { variant: drawn(flag.split), source: "split" };
}

function isOpen(schedule: Schedule | undefined, now: number): boolean {
  if (schedule?.starts_at && now < Date.parse(schedule.starts_at)) return false;
  return !schedule?.ends_at || now < Date.parse(schedule.ends_at);
}

/** The variant that every user gets from now on, if there is just one: the flag could then be removed. */
export function settledVariant(flag: Flag, now: number): string | null {
  const { starts_at, ends_at } = flag.schedule ?? {};
  if (!flag.enabled || (ends_at && Date.parse(ends_at) <= now)) return flag.off_variant;
  const possible = new Set([
    ...liveNames(flag.split),
    ...flag.rules.flatMap((rule) => rule.variant ?? liveNames(rule.split ?? {})),
  ]);
  if (flag.allowlist.length > 0) possible.add(allowVariant(flag) ?? flag.off_variant);
  if (flag.blocklist.length > 0 || ends_at || (starts_at && now < Date.parse(starts_at))) {
    possible.add(flag.off_variant);
  }
  const [only = null, ...others] = possible;
  return others.length === 0 ? only : null;
}

/** Whether anybody gets past the switch and the schedule. */
export const isOn = (flag: Flag, now: number): boolean => flag.enabled && isOpen(flag.schedule, now);
