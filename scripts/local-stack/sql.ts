/** The parts of Neon's HTTP protocol that the gateway and its databases share. */
export interface SqlQuery {
  query: string;
  params: (string | null)[];
}

export interface SqlResult {
  fields: { name: string; dataTypeID: number }[];
  /** Every cell as Postgres prints it. */
  rows: unknown[][];
  rowCount: number;
}

/** An error that Postgres itself raised is a value; any other is thrown. */
export type SqlOutcome = { results: SqlResult[] } | { error: { message: string; code: string } };

export interface SqlBackend {
  /** Several queries are one transaction. */
  run(queries: SqlQuery[]): Promise<SqlOutcome>;
  close(): Promise<void>;
}

export function sqlFailure(error: unknown): SqlOutcome {
  const { message, code, severity } = Object(error) as Record<string, string | undefined>;
  if (!severity || !message || !code) throw error;
  return { error: { message, code } };
}
