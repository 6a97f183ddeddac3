import type { Command } from "commander";
import { migrate } from "../../../db/platform/migrate.ts";
import { Postgres } from "../../../db/platform/postgres.ts";
import { readMigrations } from "../../local-stack/migrations.ts";
import { show } from "../output.ts";

/** Neon takes ordinary connections too, so one way serves every database. */
async function withDatabase<T>(work: (postgres: Postgres) => Promise<T>): Promise<T> {
  const url = process.env.DATABASE_URL;
  if (!url) throw new Error("set DATABASE_URL to the database; a local stack migrates its own as it starts");
  const [{ Gateway }, { serverPostgres }] = await Promise.all([
    import("../../local-stack/gateway.ts"),
    import("../../local-stack/sql-backends.ts"),
  ]);
  const sql = await serverPostgres(url);
  const gateway = new Gateway(sql, null);
  try {
    const { DATABASE_URL, NEON_FETCH_ENDPOINT } = await gateway.listen();
    return await work(new Postgres({ url: DATABASE_URL, endpoint: NEON_FETCH_ENDPOINT }));
  } finally {
    gateway.close();
    await sql.close();
  }
}

export function registerMigrate(program: Command): void {
  program
    .command("migrate")
    .description("bring the database at DATABASE_URL up to this release")
    .action(async (_, command: Command) => {
      const applied = await withDatabase(async (postgres) => migrate(postgres, await readMigrations()));
      show(command, { applied }, () =>
        applied.length > 0 ? `Applied ${applied.join(", ")}.` : "It is up to date.",
      );
    });
}
