export const DATE_ORDERS = ["dmy", "mdy", "ymd"] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

export const DECIMAL_MARKS = ["point", "comma"] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

/** How one column was understood. A column with no field is ignored. */
export type ColumnUse = { column: string; field: string | null };

/** Each option settles something that a file can leave open. Messages name them as the CLI spells them. */
export type ReadOptions = {
  /** Field to column, for columns whose names are not recognised. */
  map?: Record<string, string>;
  /** Field to value, for rows that have none. */
  defaults?: Record<string, string>;
  /** The file's word for an event type, to ours. */
  types?: Record<string, string>;
  /** The IANA zone or offset of times that name none. */
  timezone?: string;
  dateOrder?: DateOrder;
  decimal?: DecimalMark;
  encoding?: string;
  sheet?: string;
  /** Takes ids such as `1.2E+17` and `12.0` as written. */
  literalIds?: boolean;
  /** Told once of each assumption that was made. */
  onNotice?: (message: string) => void;
  /** Told once of each column. */
  onColumn?: (use: ColumnUse) => void;
};

/** Reports an assumption. Only the first message on each topic reaches the user. */
export type Notify = (topic: string, message: string) => void;

export function notifier({ onNotice }: ReadOptions): Notify {
  const told = new Set<string>();
  return (topic, message) => {
    if (told.has(topic)) return;
    told.add(topic);
    onNotice?.(message);
  };
}
