import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { runCli } from "../../support/cli.ts";
import { ok } from "../../support/client.ts";
import { fail, useMockRankers } from "../../support/mock-ranker.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { useService } from "../../support/service.ts";
import { untilMatches } from "../../support/tenant.ts";
import { trainableTenant, trainedTenant, world } from "../../support/training.ts";

const service = useService();
const { admin } = service;
const mock = useMockRankers();
const EDITORS_ONLY = { weights: { watch_history: 0, engagement: 0, editorial: 1 } };

describe("the registry", () => {
  test("keeps each change of a ranker as a version, and rolls back through all that were served", async () => {
    const tenant = await trainableTenant(service);
    const put = (name, category) => tenant.putRanker(name, { ranking: { excluded_categories: [category] } });
    expect(
      [await put("a", "news"), await put("a", "news"), await put("b", "sport")].map((each) => each.version),
    ).toEqual([1, 1, 2]);
    await tenant.set({ ranker: "a" });
    await put("a", "food");
    await ok(tenant.act("promote", { version: "b" }));
    expect(
      (await tenant.read("/versions")).versions.map(({ version, name, ranking }) => [
        version,
        name,
        ...ranking.excluded_categories,
      ]),
    ).toEqual([
      [3, "a", "food"],
      [2, "b", "sport"],
      [1, "a", "news"],
    ]);
    const steps = [];
    do steps.push((await tenant.lineage()).ranker_version);
    while ((await tenant.act("rollback")).status === 200);
    expect(steps).toEqual([2, 3, 1, undefined]);
    expect((await tenant.act("promote", { version: 9 })).status).toBe(404);
    expect((await admin.put(`${tenant.path}/rankers/a`, {}, { headers: { "if-match": '"1"' } })).status).toBe(
      412,
    );
    expect((await admin.delete(`${tenant.path}/rankers/b`)).status).toBe(204);
  });

  test("never rolls back to a version that was rolled back, or to a ranker that was deleted", async () => {
    const tenant = await trainableTenant(service);
    for (const ranker of ["a", "deleted", "b", "a"]) {
      await tenant.putRanker(ranker, {});
      await tenant.set({ ranker });
    }
    await ok(admin.delete(`${tenant.path}/rankers/deleted`));
    const steps = [];
    while ((await tenant.act("rollback")).status === 200) steps.push((await tenant.read()).ranker);
    expect(steps).toEqual(["b", null]);
  });

  test("keeps old models past pruning, to roll back to, pin, or fix a ranker to", async () => {
    const tenant = await trainableTenant(service);
    const ids = [];
    for (let round = 0; round < 6; round++) {
      await tenant.like(`v${round}`);
      expect((await tenant.train()).version).toBe(round + 1);
      ids.push((await tenant.lineage()).model);
    }
    expect((await tenant.read("/versions")).versions[0]).toMatchObject({
      name: null,
      training: { events: 6, window: { to: expect.any(String) }, settings: { ridge: expect.any(Number) } },
      offline: { ndcg_at_10: expect.any(Number) },
    });
    expect((await tenant.act("rollback", { part: "model" })).body).toMatchObject({
      served: { model: 5 },
      pinned: true,
    });
    await tenant.like("v9");
    expect(await tenant.train()).toMatchObject({ state: "kept", version: 7 });
    expect((await tenant.lineage()).model).toBe(ids[4]);

    await tenant.putRanker("first", { model: 1 });
    await tenant.set({ ranker: "first" });
    await untilMatches(tenant.lineage, { model: ids[0], ranker: "first" });
    expect((await admin.put(`${tenant.path}/rankers/bad`, { model: 8 })).body.error.message).toMatch(
      /^model: /,
    );
  });

  test("shows no score for a ranker while the model beneath it is another", async () => {
    const tenant = await trainableTenant(service);
    await tenant.like("v0");
    await tenant.train();
    await tenant.like("v1");
    await tenant.train();
    await tenant.putRanker("usual", {});
    await ok(tenant.act("compare", { versions: ["usual"] }));
    const score = async () => (await tenant.read("/versions")).versions[0].offline;
    expect(await score()).toMatchObject({ cases: 1 });
    await ok(tenant.act("rollback", { part: "model" }));
    expect(await score()).toBe(null);
  });

  test("serves a model that is rolled back to right after it was replaced", async () => {
    const tenant = await trainableTenant(service);
    const ids = [];
    for (const video of ["v0", "v1"]) {
      await tenant.like(video);
      await tenant.train();
      ids.push((await tenant.lineage()).model);
    }
    for (const version of [1, 2, 1, 2]) {
      await ok(tenant.act("promote", { version }));
      await ok(tenant.api.post("/v1/settle"));
      expect((await tenant.lineage()).model).toBe(ids[version - 1]);
    }
  });

  test("compares versions on events that their models never saw, and gates promotion on the score", async () => {
    const tenant = await trainedTenant(service);
    await tenant.putRanker("blind", { ranking: EDITORS_ONLY });
    await tenant.putRanker("usual", {});
    await tenant.putRanker("broken", { remote: { url: mock(fail).url } });
    expect((await tenant.act("compare", { versions: [1] })).body.scores[0].unseen).toBe(false);
    await tenant.load(world.steady);
    const [model, blind] = (await ok(tenant.act("compare", { versions: [1, "blind"] }))).scores;
    expect(model).toMatchObject({ unseen: true, cases: blind.cases });
    expect(model.ndcg_at_10).toBeGreaterThan(2 * blind.ndcg_at_10);

    await tenant.policy({ min_ndcg_at_10: (model.ndcg_at_10 + blind.ndcg_at_10) / 2 });
    const refusal = async (version) => (await tenant.act("promote", { version })).body.error?.message;
    expect(await refusal("blind")).toMatch(/^min_ndcg_at_10: version 2 has an NDCG@10 of 0\.\d+, and needs/);
    expect(await refusal("broken")).toMatch(/the ranker answered 0 of \d+ cases/);
    expect(await refusal("usual")).toBeUndefined();
    expect((await tenant.lineage()).ranker).toBe("usual");

    // A ranker's score ends with the settings beneath it.
    const scored = async () =>
      (await tenant.read("/versions")).versions.flatMap(({ name, offline }) => (offline && name) ?? []);
    expect(await scored()).toEqual(["usual", "blind"]);
    await tenant.set({ ranking: { weights: EDITORS_ONLY.weights } });
    expect(await scored()).toEqual(["blind"]);
    await tenant.set({ ranking: { weights: "auto" } });

    await tenant.policy({ min_ndcg_at_10: 1 });
    expect((await tenant.train()).state).toBe("kept");
  });

  test("can be worked from the command line", async () => {
    const tenant = await trainableTenant(service);
    await tenant.like("v0");
    await tenant.train();
    const file = join(await scratchFolder(), "ranker.yaml");
    await writeFile(file, `remote:\n  url: ${mock().url}\n  daily_budget: 5\n`);
    const cli = async (...args) => (await runCli(service, ...args, "--tenant", tenant.id)).stdout;
    expect(await cli("rankers", "apply", "mine", file)).toMatch(/mine +2 /);
    expect(await cli("rankers", "promote", "mine")).toBe("Serving ranker version 2, with model version 1.\n");
    const printed = await Promise.all([
      cli("rankers", "versions"),
      cli("rankers", "compare", "1", "mine"),
      cli("rankers", "pin", "1"),
      cli("rankers", "policy", "--replay-rate", "0.25"),
      cli("rankers", "report"),
      cli("drift", "--now"),
    ]);
    const wanted = [
      /2 +ranker mine +served/,
      /1 +model +0\.000/,
      /pinned/,
      /0\.25/,
      /mine has cost 0 of 5/,
      /too_little_data/,
    ];
    expect(printed).toEqual(wanted.map((pattern) => expect.stringMatching(pattern)));
  });
});
