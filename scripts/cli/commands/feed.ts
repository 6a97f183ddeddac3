import type { Command } from "commander";
import type { z } from "zod";
import type { FeedResponse } from "../../../worker/serving/feed/schemas.ts";
import { call } from "../api.ts";
import { show, table, wholeNumber } from "../output.ts";

type Feed = z.infer<typeof FeedResponse>;

function describe({ personalized, decision, feed, metadata, pagination, debug }: Feed): string {
  const degraded = metadata.degraded ? `, but ${metadata.degraded}` : "";
  const rows = feed.map((each, place) => [
    place + 1,
    each.video_id,
    each.title,
    each.category,
    each.score.toFixed(3),
    each.ranking_reason,
  ]);
  return [
    `${personalized ? "Personalized" : "Editorial"}: ${decision.reason}${degraded}.`,
    table(["#", "video", "title", "category", "score", "why"], rows),
    ...(pagination.next_cursor ? [`More: --cursor ${pagination.next_cursor}`] : []),
    ...(debug ? [JSON.stringify(debug, null, 2)] : []),
  ].join("\n\n");
}

export function registerFeed(program: Command): void {
  program
    .command("feed")
    .description("show a user's feed, or without one the editorial feed")
    .argument("[user]", "a user id")
    .option("--user <id>", "the same, as an option")
    .option("--tenant <id>", "needed with the admin token")
    .option("--limit <n>", "how many videos", wholeNumber)
    .option("--cursor <cursor>", "go on from an earlier page")
    .option("--country <code>", "the viewer's country")
    .option("--max-maturity <level>", "general, teen or mature")
    .option("--category <name>", "only this category")
    .option("--interests <list>", "categories or tags, joined by commas")
    .option("--exclude <list>", "video ids, joined by commas")
    .option("--debug", "show how it was ranked")
    .action(
      async (argument: string | undefined, flags: Record<string, string | undefined>, command: Command) => {
        const { user = argument, tenant, maxMaturity, ...rest } = flags;
        const query = { ...rest, user_id: user, tenant_id: tenant, max_maturity: maxMaturity };
        const route = user === undefined ? "/v1/feed/non-personalized" : "/v1/feed";
        show(command, await call<Feed>("GET", route, { query }), describe);
      },
    );
}
