import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import type { Command } from "commander";
import type { Video } from "../../../db/records/video.ts";
import { Api, call, path } from "../api.ts";
import { show } from "../output.ts";
import { writeWhole } from "../write-whole.ts";
import { addFeedExport } from "./export-feeds.ts";

type Page = { next_cursor: string | null };
type TenantFlag = { tenant?: string };

async function* pages<T extends Page>(route: string, query: object = {}): AsyncGenerator<T> {
  const api = Api.connect();
  for (let cursor: string | null | undefined; cursor !== null; ) {
    const page: T = await api.call("GET", route, { query: { ...query, cursor } });
    yield page;
    cursor = page.next_cursor;
  }
}

export function registerUsers(program: Command): void {
  const users = program.command("users").description("export, erase and merge users' data");
  const verb = (usage: string, description: string): Command =>
    users.command(usage).description(description).option("--tenant <id>", "needed with the admin token");

  verb("export <user>", "print all that is stored about a user, as JSON").action(
    async (user: string, { tenant }: TenantFlag) => {
      const whole: Record<string, unknown> = {};
      for await (const page of pages(path`/v1/users/${user}`, { tenant_id: tenant })) {
        for (const [field, value] of Object.entries(page)) {
          const before = whole[field];
          whole[field] = Array.isArray(before) ? before.concat(value) : value;
        }
      }
      console.log(JSON.stringify({ ...whole, next_cursor: undefined }, null, 2));
    },
  );
  verb("erase <user>", "erase a user for good").action(
    async (user: string, { tenant }: TenantFlag, command: Command) => {
      await call("DELETE", path`/v1/users/${user}`, { query: { tenant_id: tenant } });
      show(command, { erased: true }, () => "Erased.");
    },
  );
  verb("merge <from> <into>", "give one user's history to another").action(
    async (from: string, into: string, { tenant }: TenantFlag, command: Command) => {
      const options = { query: { tenant_id: tenant }, body: { from_user_id: from } };
      await call("POST", path`/v1/users/${into}/merge`, options);
      show(command, { merged: true }, () => "Merged.");
    },
  );
}

export function registerExport(program: Command): void {
  const exports = program.command("export").description("export a catalogue, or users' feeds");
  addFeedExport(exports);
  exports
    .command("videos <file>")
    .description("in a form that `import` takes back: CSV if the name ends in .csv, and otherwise JSON Lines")
    .option("--tenant <id>", "needed with the admin token")
    .action(async (file: string, { tenant }: TenantFlag, command: Command) => {
      const { VIDEO_CSV_HEADER, videoCsvLine } = await import("../../../worker/admin/importer/csv-out.ts");
      const isCsv = /\.csv$/i.test(file);
      let count = 0;
      async function* lines(): AsyncGenerator<string> {
        if (isCsv) yield VIDEO_CSV_HEADER;
        const query = { tenant_id: tenant, limit: 1_000 };
        for await (const { videos } of pages<Page & { videos: Video[] }>("/v1/videos", query)) {
          count += videos.length;
          yield videos.map((video) => (isCsv ? videoCsvLine(video) : `${JSON.stringify(video)}\n`)).join("");
        }
      }
      await writeWhole(file, lines(), 0o666);
      show(command, { videos: count, file }, () => `Wrote ${count} videos to ${file}.`);
    });
}

export function registerBackup(program: Command): void {
  program
    .command("backup <file>")
    .description("save Control's whole state, hashing keys included; keep the file as you would a password")
    .action(async (file: string, _, command: Command) => {
      async function* lines(): AsyncGenerator<string> {
        for await (const page of pages("/admin/v1/backup")) yield `${JSON.stringify(page)}\n`;
      }
      await writeWhole(file, lines(), 0o600);
      show(command, { file }, () => `Wrote ${file}. It holds every tenant's secrets.`);
    });

  program
    .command("restore <file>")
    .description("put a backup's state into Control, all or nothing")
    .option("--replace", "go ahead even though Control has tenants")
    .option("--reason <text>", "for the audit log")
    .action(
      async (file: string, { replace, reason }: { replace?: boolean; reason?: string }, command: Command) => {
        const api = Api.connect();
        let number = 0;
        for await (const line of createInterface(createReadStream(file))) {
          if (line.trim())
            await api.send("PUT", `/admin/v1/restore/pages/${number}`, {
              body: parsePage(line, file, ++number),
            });
        }
        if (number === 0) throw new Error(`${file}: the file is empty`);
        const options = { body: { replace }, query: { reason } };
        const restored = await api.call<{ tenants: string[] }>("POST", "/admin/v1/restore", options);
        for (const tenant of restored.tenants) await api.settle(tenant);
        show(command, restored, () => `Restored ${restored.tenants.length} tenants.`);
      },
    );
}

/** The parser's own message would quote the line, secrets and all. */
function parsePage(line: string, file: string, number: number): unknown {
  try {
    return JSON.parse(line.trim());
  } catch {
    throw new Error(`${file}: line ${number} is damaged, or the file is not a backup. Nothing was changed`);
  }
}
