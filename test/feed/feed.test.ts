import { expect, test } from "vitest";
import { idsOf, makeVideos, useService } from "../support/service.ts";

const service = useService({ isolates: 2 });

test("smoke", async () => {
  const tenant = await service.tenant({ videos: makeVideos(30) });
  await tenant.send([
    { user_id: "a", video_id: "v0", type: "like" },
    { user_id: "a", video_id: "é😀", type: "like" },
  ]);
  await expect.poll(async () => idsOf(await tenant.feed("a"))).not.toContain("v0");
});
