import { countAbove, type Histogram } from "../../platform/telemetry/histogram.ts";

type Labels = Record<string, string | null>;

/** The guard's default limits are among the bounds, so that a query can use them. */
const BOUNDS_MS = [5, 10, 25, 50, 100, 150, 200, 250, 400, 600, 1_000, 3_000, 10_000, 60_000];

const quoted = (value: string): string => `"${value.replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n")}"`;

function line(name: string, labels: Labels, value: number): string {
  const pairs = Object.entries(labels).flatMap(([key, text]) => (text ? `${key}=${quoted(text)}` : []));
  return `edgefeed_${name}${pairs.length > 0 ? `{${pairs.join(",")}}` : ""} ${value}\n`;
}

/** Prometheus's text format, in which each metric's samples must stand together under one HELP and TYPE. */
export class Exposition {
  readonly #families = new Map<string, string>();

  counter(name: string, help: string, labels: Labels, value: number): void {
    this.#add(`${name}_total`, "counter", help, line(`${name}_total`, labels, value));
  }

  /** What is unknown has no sample, so that nobody takes it for zero. */
  gauge(name: string, help: string, labels: Labels, value: number | boolean | null): void {
    if (value !== null) this.#add(name, "gauge", help, line(name, labels, Number(value)));
  }

  histogram(name: string, help: string, labels: Labels, histogram: Histogram): void {
    const { count, sum } = histogram;
    const bucket = (le: string, value: number): string => line(`${name}_bucket`, { ...labels, le }, value);
    const lines = BOUNDS_MS.map((ms) => bucket(String(ms / 1_000), count - countAbove(histogram, ms)));
    lines.push(
      bucket("+Inf", count),
      line(`${name}_sum`, labels, sum / 1_000),
      line(`${name}_count`, labels, count),
    );
    this.#add(name, "histogram", help, lines.join(""));
  }

  toString(): string {
    return [...this.#families.values()].join("");
  }

  #add(name: string, type: string, help: string, lines: string): void {
    const start =
      this.#families.get(name) ?? `# HELP edgefeed_${name} ${help}\n# TYPE edgefeed_${name} ${type}\n`;
    this.#families.set(name, start + lines);
  }
}
