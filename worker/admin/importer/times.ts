import { DateTime, Info, type Zone } from "luxon";
import { DAY_MS, MINUTE_MS } from "../../lib/time.ts";
import { AmbiguousColumn, CellError, FileError, quote } from "./errors.ts";
import type { DateOrder, Notify, ReadOptions } from "./options.ts";

/** Days from a spreadsheet's day zero to 1970. */
const SHEET_EPOCH = 25_569;

const CLOCK =
  /^(.+?)(?:T|,? at |,? |_)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)? ?([^()[\]]*?) ?(?:[([].*)?$/i;
const COMPACT = /^(\d{8})T?(\d\d)(\d\d)(\d\d)(Z?)$/;
const OFFSET = /^(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?$/i;
const YEAR_LAST = /^(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)/;
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /i;
const DATE_FORMATS = ["yyyy M d", "yyyyMMdd", "yyyy", "d MMM yy", "MMM d yy", "yyyy MMM d"];

/** Hours east of UTC, for the names that mail and RSS dates use. */
const ZONE_NAMES = new Map(
  Object.entries({
    Z: 0,
    UT: 0,
    UTC: 0,
    GMT: 0,
    EST: -5,
    EDT: -4,
    CST: -6,
    CDT: -5,
    MST: -7,
    MDT: -6,
    PST: -8,
    PDT: -7,
  }),
);

/** The order that a date proves, as 25/04/2026 does and 03/04/2026 does not. */
export function dateOrderOf(text: string): DateOrder | undefined {
  const [, first, , second] = YEAR_LAST.exec(text) ?? [];
  if (Number(first) > 12 === Number(second) > 12) return undefined;
  return Number(first) > 12 ? "dmy" : "mdy";
}

/** Remembers answers, since a log repeats its days and Luxon takes microseconds over each. */
function remember<K>(compute: (key: K) => number): (key: K) => number {
  const known = new Map<K, number>();
  return (key) => {
    if (known.size > 20_000) known.clear();
    const value = known.get(key) ?? compute(key);
    known.set(key, value);
    return value;
  };
}

/** Reads the times of one file. */
export class Times {
  readonly #zone: Zone | undefined;
  readonly #order: DateOrder | undefined;
  readonly #notify: Notify;
  readonly #day = remember((text: string) => this.#parseDay(text));
  readonly #offset = remember((clock: number) => this.#offsetAt(clock));

  constructor({ timezone, dateOrder }: ReadOptions, notify: Notify) {
    this.#zone =
      timezone === undefined ? undefined : Info.normalizeZone(timezone.replace(/^(?=[+-])/, "UTC"));
    if (this.#zone?.isValid === false) {
      throw new FileError(`--timezone ${quote(timezone)} is not a zone, such as Europe/Paris or +05:30`);
    }
    this.#order = dateOrder;
    this.#notify = notify;
  }

  /** ISO 8601 in UTC. */
  parse(cell: unknown): string {
    const text = typeof cell === "object" ? "" : String(cell).normalize("NFKC").trim();
    const time = new Date(this.#fromNumber(text) ?? this.#fromText(text));
    const year = time.getUTCFullYear();
    if (year >= 1000 && year <= 9999) return time.toISOString();
    throw new CellError("is not a date or time, such as 2026-04-03T15:30:00Z or epoch seconds");
  }

  /** The size of a number tells its unit. Those with 4, 8 or 14 digits are calendar dates. */
  #fromNumber(text: string): number | undefined {
    if (/^\d([.,]\d{1,8})?e\+?\d+$/i.test(text)) {
      throw new CellError(
        "has lost digits, as in a spreadsheet: format the column as text and export it again",
      );
    }
    if (!/^\d+([.,]\d+)?(e\+?\d+)?$/i.test(text)) return undefined;
    const value = Number(text.replace(",", "."));
    const digits = Math.floor(Math.log10(value)) + 1;
    if (digits === 9 || digits === 10) return Math.round(value * 1000);
    if (digits === 12 || digits === 13) return value;
    if (digits === 15 || digits === 16) return value / 1e3;
    if (digits === 18 || digits === 19) return value / 1e6;
    if (value < 20_000 || value > 80_000) return undefined;
    this.#notify("serial", `Times such as ${text} were read as a spreadsheet's day numbers.`);
    return this.#place(Math.round((value - SHEET_EPOCH) * DAY_MS));
  }

  #fromText(text: string): number {
    if (text.length > 100) return Number.NaN;
    const parts = CLOCK.exec(text.replace(COMPACT, "$1 $2:$3:$4$5"));
    if (!parts) return this.#place(this.#day(text));
    const [, date = "", hour, minute, second = "0", fraction = "", half, zone] = parts;
    if (Number(hour) > (half ? 12 : 23) || Number(minute) > 59 || Number(second) > 60) return Number.NaN;
    const hours = half ? (Number(hour) % 12) + (half.toLowerCase() === "p" ? 12 : 0) : Number(hour);
    const ms = Number(second) * 1000 + Number(fraction.padEnd(3, "0").slice(0, 3));
    const clock = this.#day(date) + (hours * 60 + Number(minute)) * MINUTE_MS + ms;
    return zone ? clock - offsetOf(zone) * MINUTE_MS : this.#place(clock);
  }

  #parseDay(text: string): number {
    const words = text
      .replace(WEEKDAY, "")
      .replace(/(?<=\d)(st|nd|rd|th)\b/i, "")
      .replace(
        /\b(jan|feb|mar|apr|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)\b/i,
        "$1",
      )
      .replace(/[\s,./年月日-]+/g, " ")
      .trim();
    for (const format of this.#formatsFor(text)) {
      const day = DateTime.fromFormat(words, format, { zone: "utc", locale: "en-US" });
      if (day.isValid) return day.toMillis();
    }
    const own = dateOrderOf(text);
    if (own && this.#order && own !== this.#order) {
      throw new CellError(`is not in the file's date order, ${this.#order}: see --date-order`);
    }
    return Number.NaN;
  }

  #formatsFor(text: string): string[] {
    const [, first, separator, second] = YEAR_LAST.exec(text) ?? [];
    if (!separator) return DATE_FORMATS;
    // Nobody writes the month first with dots.
    const plain = separator === "." || Number(first) === Number(second) || Number(first) > 12;
    const order = this.#order ?? dateOrderOf(text) ?? (plain ? "dmy" : undefined);
    if (!order) {
      throw new AmbiguousColumn("could be day first or month first: say which with --date-order dmy or mdy");
    }
    return [{ dmy: "d M yy", mdy: "M d yy", ymd: "yy M d" }[order]];
  }

  /** The instant of a clock reading that names no zone. */
  #place(clock: number): number {
    if (Number.isNaN(clock)) return clock;
    // Clocks change only on the quarter hour.
    if (this.#zone) return clock - this.#offset(Math.floor(clock / (15 * MINUTE_MS)) * 15 * MINUTE_MS);
    this.#notify("zone", "Times with no zone were read as UTC. Use --timezone for another.");
    return clock;
  }

  #offsetAt(clock: number): number {
    const local = DateTime.fromMillis(clock, { zone: "utc" }).setZone(this.#zone, { keepLocalTime: true });
    const readings = local.getPossibleOffsets().map((time) => time.toMillis());
    if (readings.length > 1) {
      this.#notify(
        "repeated-hour",
        "Times in the hour that repeats when clocks go back were read as its first pass.",
      );
    }
    return clock - Math.min(...readings);
  }
}

/** Minutes east of UTC. */
function offsetOf(zone: string): number {
  const named = ZONE_NAMES.get(zone.toUpperCase());
  if (named !== undefined) return named * 60;
  const [, sign, hours, minutes = "0"] = OFFSET.exec(zone) ?? [];
  if (!sign)
    throw new CellError(`ends in ${quote(zone)}, which is not a known zone: use an offset such as +02:00`);
  return (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
}
