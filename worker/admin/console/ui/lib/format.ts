type Figure = number | null | undefined;
export type Format = (value: Figure) => string;

export const NOTHING = "–";

function formatOf(options: Intl.NumberFormatOptions, unit = ""): Format {
  const { format } = new Intl.NumberFormat("en", options);
  return (value) => (value === null || value === undefined ? NOTHING : format(value) + unit);
}

const ROUGH = { maximumSignificantDigits: 3 };

const [fineMs, wholeMs] = [
  formatOf({ maximumFractionDigits: 1 }, " ms"),
  formatOf({ maximumFractionDigits: 0 }, " ms"),
];

export const count = formatOf({ maximumFractionDigits: 0 });
export const figure = formatOf({ ...ROUGH, maximumFractionDigits: 0, roundingPriority: "morePrecision" });
export const ms: Format = (value) => ((value ?? 0) < 10 ? fineMs : wholeMs)(value);
export const perSecond = formatOf({ maximumFractionDigits: 1 }, "/s");
/** Of a figure from 0 to 100. */
export const percent = formatOf(
  { maximumFractionDigits: 2, ...ROUGH, roundingPriority: "lessPrecision" },
  "%",
);
/** Of a fraction. */
export const share = formatOf({ style: "percent", maximumFractionDigits: 1 });
export const lift = formatOf({ style: "percent", maximumFractionDigits: 1, signDisplay: "exceptZero" });

const UNITS = [
  [86_400, "d"],
  [3_600, "h"],
  [60, "min"],
] as const;

export const duration: Format = (seconds) => {
  if (seconds === null || seconds === undefined) return NOTHING;
  const [size, unit] = UNITS.find(([size]) => seconds >= size) ?? [1, "s"];
  const amount = seconds / size;
  return `${Number(amount.toFixed(amount < 10 ? 1 : 0))} ${unit}`;
};

export const plural = (amount: number, noun: string): string =>
  `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;

/** `watch_history` as "Watch history". */
export const words = (name: string): string =>
  name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");

export const total = (amounts: number[]): number => amounts.reduce((sum, amount) => sum + amount, 0);

export const pValue: Format = (p) =>
  typeof p === "number" ? (p < 0.001 ? "< 0.001" : p.toFixed(3)) : NOTHING;

/** A video's, as players show it. */
export const length: Format = (seconds) =>
  typeof seconds === "number"
    ? `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`
    : NOTHING;
