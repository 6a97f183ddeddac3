import type { VNode } from "preact";

/** Strokes on a grid of 16. */
const PATHS = {
  play: "M5 3l8 5-8 5z",
  menu: "M2 4h12M2 8h12M2 12h12",
  pulse: "M1.5 8h3l2-5 3 10 2-5h3",
  grid: "M2.5 2.5h4v4h-4zM9.5 2.5h4v4h-4zM2.5 9.5h4v4h-4zM9.5 9.5h4v4h-4z",
  steps: "M1.5 13.5h4v-4h4v-4h4v-3",
  bell: "M2.5 11.5h11l-1.5-2v-3a4 4 0 00-8 0v3zM6.5 14h3",
  shield: "M8 1.5l5.5 2v4c0 3.5-2.5 5.5-5.5 7-3-1.5-5.5-3.5-5.5-7v-4z",
  clock: "M8 2a6 6 0 100 12A6 6 0 008 2zM8 5v3l2 1.5",
  person: "M8 2a2.5 2.5 0 100 5 2.5 2.5 0 000-5zM3 14a5 4.5 0 0110 0",
  code: "M5 4L1.5 8 5 12M11 4l3.5 4-3.5 4",
  sliders: "M2 5h12M2 11h12M6 3v4M10 9v4",
  search: "M7 2.5a4.5 4.5 0 100 9 4.5 4.5 0 000-9zM10.5 10.5L14 14",
  film: "M2 3h12v10H2zM6.5 6l3.5 2-3.5 2z",
  flag: "M3.5 14V2.5h9l-2 3 2 3h-9",
  flask: "M5 2h6M6.5 2v4.5L2.5 14h11l-4-7.5V2",
  layers: "M8 2l6 3.5L8 9 2 5.5zM2 10l6 3.5 6-3.5",
};
export type IconName = keyof typeof PATHS;

export const Icon = ({ name }: { name: IconName }): VNode => (
  <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
    <path d={PATHS[name]} />
  </svg>
);
