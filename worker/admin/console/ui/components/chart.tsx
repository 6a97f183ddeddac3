import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import { useEvent } from "../lib/hooks.ts";
import { dataOf, optionsOf, type Plot } from "./plot.ts";

const DARK = matchMedia("(prefers-color-scheme: dark)");

export function Chart({ label, ...plot }: Plot & { label: string }): VNode {
  const box = useRef<HTMLDivElement>(null);
  const chart = useRef<uPlot>(null);
  const latest = useRef(plot);
  latest.current = plot;

  // A canvas keeps the colours that it was given, so it is made again when the theme or the lines change.
  const [dark, setDark] = useState(DARK.matches);
  useEvent(DARK, "change", () => setDark(DARK.matches));
  const lines = plot.lines.map((line) => line.label).join();
  useLayoutEffect(() => {
    const element = box.current;
    if (!element) return;
    const options = optionsOf(() => latest.current, element);
    const made = new uPlot(options, dataOf(latest.current), element);
    chart.current = made;
    const observer = new ResizeObserver(() =>
      made.setSize({ width: element.clientWidth, height: options.height }),
    );
    observer.observe(element);
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, [dark, lines]);
  useLayoutEffect(() => chart.current?.setData(dataOf(plot)));

  return (
    <figure class="chart" aria-label={label}>
      <div ref={box} />
    </figure>
  );
}
