import { z } from "zod";
import type { Postgres } from "./postgres.ts";

export interface Migration {
  name: string;
  sql: string;
}

/**
 * Applies, in order, the migrations that the database lacks, and returns their names. Each is one
 * transaction, and two runs at once apply it once.
 */
export async function migrate(postgres: Postgres, migrations: Migration[]): Promise<string[]> {
  const lock = { text: "select pg_advisory_xact_lock(hashtext('edgefeed migrations'))" };
  await postgres.transaction([
    lock,
    {
      text: `create table if not exists schema_migrations (
               name text primary key, applied_at timestamptz not null default now())`,
    },
  ]);
  const applied = new Set(await appliedMigrations(postgres));
  const pending = migrations.filter(({ name }) => !applied.has(name));
  for (const { name, sql } of pending) {
    // Neon takes one statement at a time; a block can hold a whole file.
    const block = `do $migration$ begin
      insert into schema_migrations (name) values ($name$${name}$name$) on conflict do nothing;
      if found then execute $file$${sql}$file$; end if;
    end $migration$`;
    await postgres.transaction([lock, { text: block }], { timeoutMs: 600_000 });
  }
  return pending.map(({ name }) => name);
}

export async function appliedMigrations(postgres: Postgres): Promise<string[]> {
  const rows = await postgres.rows(z.object({ name: z.string() }), {
    text: "select name from schema_migrations order by name",
  });
  return rows.map((row) => row.name);
}
