import type uPlot from "uplot";
import type { Format } from "../lib/format.ts";

type Values = (number | null)[];

export interface Line {
  label: string;
  values: Values;
  /** The name of a colour in the style sheet. */
  colour: string;
  filled?: boolean;
  /** An interval around the line. */
  band?: [low: Values, high: Values];
}

export interface Plot {
  /** Epoch seconds. */
  times: number[];
  lines: Line[];
  format: Format;
  /** Dashed levels, which the scale always takes in. */
  limits?: { value: number; label: string; colour: string }[];
  /** Changes, in epoch seconds. */
  marks?: { at: number; label: string }[];
  /** The scale reaches at least this far; with `fixed`, no further. */
  reach?: [number, number];
  fixed?: boolean;
  height?: number;
}

export const dataOf = ({ times, lines }: Plot): uPlot.AlignedData => [
  times,
  ...lines.map((line) => line.values),
  ...lines.flatMap((line) => line.band ?? []),
];

/** How near to a mark, in pixels, the pointer names it. */
const NEAR = 6;

function rangeOf(
  { limits = [], reach = [0, 1], fixed }: Plot,
  least: number,
  most: number,
): [number, number] {
  if (fixed) return reach;
  const all = [least, most, ...reach, ...limits.map((limit) => limit.value)];
  return [Math.min(...all) * 1.1, Math.max(...all) * 1.1];
}

function drawGuides(
  chart: uPlot,
  { limits = [], marks = [] }: Plot,
  colourOf: (name: string) => string,
): void {
  const { ctx, bbox } = chart;
  const scale = devicePixelRatio;
  const rule = (colour: string, ...[x, y, toX, toY]: [number, number, number, number]): void => {
    ctx.strokeStyle = ctx.fillStyle = colourOf(colour);
    ctx.beginPath();
    ctx.moveTo(x, y);
    ctx.lineTo(toX, toY);
    ctx.stroke();
  };
  ctx.save();
  Object.assign(ctx, {
    lineWidth: scale,
    font: `${10 * scale}px ${getComputedStyle(chart.root).fontFamily}`,
    textAlign: "left",
  });
  ctx.setLineDash([scale, 4 * scale]);
  for (const { at } of marks) {
    const x = Math.min(chart.valToPos(at, "x", true), bbox.left + bbox.width);
    if (x < bbox.left) continue;
    rule("grey", x, bbox.top, x, bbox.top + bbox.height);
    ctx.fillRect(x - 1.5 * scale, bbox.top - 5 * scale, 3 * scale, 5 * scale);
  }
  // Labels step to the right, as levels may be close together. Their outline keeps them legible over lines.
  let labelAt = bbox.left + 4 * scale;
  ctx.setLineDash([4 * scale, 4 * scale]);
  for (const { value, colour } of limits) {
    const y = chart.valToPos(value, "y", true);
    rule(colour, bbox.left, y, bbox.left + bbox.width, y);
  }
  ctx.setLineDash([]);
  Object.assign(ctx, {
    strokeStyle: colourOf("surface"),
    lineWidth: 5 * scale,
    lineJoin: "round",
    textBaseline: "middle",
  });
  for (const { value, label, colour } of limits) {
    const y = chart.valToPos(value, "y", true);
    ctx.fillStyle = colourOf(colour);
    ctx.strokeText(label, labelAt, y);
    ctx.fillText(label, labelAt, y);
    labelAt += ctx.measureText(label).width + 10 * scale;
  }
  ctx.restore();
}

function nameMarks(chart: uPlot, { marks = [] }: Plot): void {
  const { left = -1 } = chart.cursor;
  const near = marks.filter(({ at }) => Math.abs(chart.valToPos(at, "x") - left) < NEAR);
  chart.over.title = near.map((mark) => mark.label).join("\n");
}

/** `current` is asked at each drawing, so that new data needs no new chart. */
export function optionsOf(current: () => Plot, element: HTMLElement): uPlot.Options {
  const style = getComputedStyle(element);
  const colourOf = (name: string): string => style.getPropertyValue(`--${name}`);
  const { lines, format, height = 170 } = current();
  const banded = lines.filter((line) => line.band);
  const axis = { stroke: colourOf("muted"), font: `11px ${style.fontFamily}`, ticks: { show: false } };
  const hidden: uPlot.Series = { class: "unlisted", width: 0, points: { show: false } };
  const clock = (seconds: number, options: Intl.DateTimeFormatOptions): string =>
    new Date(seconds * 1_000).toLocaleString("en", { hourCycle: "h23", ...options });
  const tick = (step: number): Intl.DateTimeFormatOptions =>
    step >= 86_400 ? { month: "short", day: "numeric" } : { timeStyle: step < 60 ? "medium" : "short" };
  return {
    width: element.clientWidth,
    height,
    padding: [8, 24, 0, 0],
    cursor: { y: false, drag: { x: false } },
    scales: { y: { range: (_, least, most) => rangeOf(current(), least ?? 0, most ?? 0) } },
    axes: [
      {
        ...axis,
        size: 24,
        space: 60,
        grid: { show: false },
        values: (_, ticks, _axis, _space, step) => ticks.map((at) => clock(at, tick(step))),
      },
      {
        ...axis,
        size: 58,
        grid: { stroke: colourOf("line"), width: 1 },
        values: (_, ticks) => ticks.map(format),
      },
    ],
    series: [
      {
        label: "At",
        value: (_, at) => (at === null ? "latest" : clock(at, { dateStyle: "medium", timeStyle: "medium" })),
      },
      ...lines.map(
        ({ label, colour, filled }, at): uPlot.Series => ({
          label,
          stroke: colourOf(colour),
          fill: filled ? `${colourOf(colour)}22` : undefined,
          width: 1.5,
          points: { size: 4, space: 24, fill: colourOf(colour) },
          value: (_, value, _series, index) =>
            format(index === null ? current().lines[at]?.values.at(-1) : value),
        }),
      ),
      ...banded.flatMap(() => [{ ...hidden }, { ...hidden }]),
    ],
    bands: banded.map(({ colour }, at) => ({
      series: [lines.length + 2 * at + 2, lines.length + 2 * at + 1],
      fill: `${colourOf(colour)}2e`,
    })),
    hooks: {
      draw: [(chart) => drawGuides(chart, current(), colourOf)],
      setCursor: [(chart) => nameMarks(chart, current())],
    },
  };
}
