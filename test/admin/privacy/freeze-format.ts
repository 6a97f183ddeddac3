// Writes a sample of every stored shape, from generated data and throwaway secrets:
//   node test/admin/privacy/freeze-format.ts test/admin/privacy/fixtures/format-1.json
// Once a format has been released its sample must never be written again: give the next one a new file.
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { TENANT_TABLES } from "../../../db/admin/user-tables.ts";
import { profileKey } from "../../../db/data/profile-cache.ts";
import { appliedMigrations } from "../../../db/platform/migrate.ts";
import { startStack } from "../../../scripts/local-stack/stack.ts";
import { sleep } from "../../../worker/lib/async.ts";
import { hmacKey } from "../../../worker/lib/crypto.ts";
import { mintViewerToken } from "../../../worker/platform/auth/viewer-tokens.ts";
import { clientFor, ok } from "../../support/client.ts";
import { queuedEvents, queuedMeasures, watched } from "./helpers.ts";

const [, , output] = process.argv;
if (!output) throw new Error("name the file to write");
const dataDir = await mkdtemp(join(tmpdir(), "edgefeed-format-"));
const stack = await startStack({ dataDir, variables: { ADMIN_TOKEN: "sample" }, onLog: () => {} });
const sql = (text, ...params) => stack.postgres.rows(z.any(), { text, params });
const admin = clientFor(() => stack.url, "sample");
const path = "/admin/v1/tenants/old";

async function fill() {
  const settings = { personalization_enabled: true, rollout_percentage: 100, signal_timeout_ms: 10_000 };
  const { api_key, key_id } = await ok(admin.post("/admin/v1/tenants", { tenant_id: "old", ...settings }));
  const api = clientFor(() => stack.url, api_key);
  const videos = Array.from({ length: 20 }, (_, n) => ({
    video_id: `v${n}`,
    title: `Generated ${n}`,
    tags: [`t${n % 2}`],
  }));
  await ok(api.put("/v1/videos", { videos }));
  // Each user watches five videos in a row, which is enough for a model to be promoted.
  const events = Array.from({ length: 1_500 }, (_, n) => {
    const user = Math.floor(n / 5);
    return watched(`u${user}`, `v${(user + (n % 5)) % 20}`, 10 - n / 200);
  });
  await ok(api.post("/v1/events/import", { events }));
  while (!(await ok(api.post("/v1/settle"))).settled);
  await ok(admin.post(`${path}/training`));
  while ((await ok(admin.get(`${path}/training`))).training.state === "queued") await sleep(200);

  const flag = {
    enabled: true,
    variants: { on: true, off: false },
    off_variant: "off",
    split: { on: 50, off: 50 },
  };
  await ok(admin.put(`${path}/flags/f`, flag));
  await ok(admin.put(`${path}/experiments/e`, { flag: "f", control: "off", metrics: ["sales"] }));
  const { variant } = await ok(api.post("/ofrep/v1/evaluate/flags/f", { context: { targetingKey: "u0" } }));
  await ok(api.post("/v1/metrics", { observations: [{ user_id: "u0", metric: "sales", value: 3 }] }));
  while ((await ok(api.get("/v1/users/u0"))).exposures.length === 0) await sleep(200);
  await ok(api.delete("/v1/videos/v19"));
  await ok(api.post("/v1/settle"));
  await stack.drain();
  const page = await ok(api.get("/v1/feed", { user_id: "u0", limit: 5 }));
  if (!page.metadata.versions.model) throw new Error("no model was promoted");
  return { api_key, key_id, variant, page, user: await ok(api.get("/v1/users/u0")) };
}

try {
  const { api_key, key_id, variant, page, user } = await fill();
  const hash = user.user_id_hash;
  const tables = {};
  for (const table of TENANT_TABLES) {
    const rows = await sql(`select to_jsonb(t) as row from ${table} t`);
    tables[table] = rows.map(({ row }) => row).filter((row) => (row.user_hash ?? hash) === hash);
  }
  const backup = [await ok(admin.get("/admin/v1/backup"))];
  while (backup.at(-1).next_cursor)
    backup.push(await ok(admin.get("/admin/v1/backup", { cursor: backup.at(-1).next_cursor })));
  const documents = backup.find(({ table }) => table === "documents").rows;
  const { signing } = JSON.parse(documents.find(([kind]) => kind === "tenant_secrets")[3]);
  const claims = { user_id: "u0", key_id, expires_at: Date.UTC(2200, 0) };
  const key = profileKey("old", hash);

  const sample = {
    about: "Generated data and throwaway secrets, written by test/admin/privacy/freeze-format.ts.",
    api_key,
    viewer_token: await mintViewerToken({ signing: await hmacKey(signing) }, "old", claims),
    variant,
    first_page: page.feed.map(({ video_id }) => video_id),
    cursor: page.pagination.next_cursor,
    model: page.metadata.versions.model,
    messages: [queuedEvents("old", [[hash, "v5"]]), ...queuedMeasures("old", hash)],
    redis: { [key]: await stack.redis.read((client) => client.get(key)) },
    migrations: await appliedMigrations(stack.postgres),
    tables,
    backup,
  };
  const fields = Object.entries(sample).map(([name, value]) => `"${name}": ${JSON.stringify(value)}`);
  await writeFile(output, `{\n${fields.join(",\n")}\n}\n`);
} finally {
  await stack.stop();
  await rm(dataDir, { recursive: true });
}
