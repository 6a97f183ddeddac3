import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect } from "vitest";
import { ok } from "../../support/client.ts";
import { LIVE_EVENTS, OBSERVATIONS, PAST_EVENTS, SECRETS, TAKEN_DOWN, VIDEOS } from "./samples.ts";
import { assignmentsOf, eventually, feedOf } from "./viewers.ts";

const SHOP = "/admin/v1/tenants/shop";
const STUDIO = "/admin/v1/tenants/studio";

/** `shop` has a model, flags and experiments; `studio` a remote ranker; `news` a rollout; `closed` is killed. */
async function storeTenants({ admin }) {
  const tenants = {
    shop: {
      name: "The shop",
      labels: ["beta"],
      rollout_percentage: 70,
      allowlist: ["allowed", "ann"],
      blocklist: ["blocked"],
      rate_limit_rps: 9_000,
      retention_days: 120,
      ranking: { max_per_category: 4, max_per_creator: 2, pins: [{ video_id: "v33", position: 2 }] },
    },
    studio: { rollout_percentage: 100, ranking: { max_per_category: 0, exploration: 0 } },
    news: { rollout_percentage: 0 },
    closed: { rollout_percentage: 100 },
  };
  const keys = {};
  for (const [tenant_id, settings] of Object.entries(tenants)) {
    const tenant = { tenant_id, personalization_enabled: true, signal_timeout_ms: 10_000, ...settings };
    keys[tenant_id] = (await ok(admin.post("/admin/v1/tenants", tenant))).api_key;
  }
  const except = ["shop", "studio", "news"];
  await ok(admin.put("/admin/v1/kill-switch", { killed: true, reason: "an incident", except }));
  return keys;
}

async function storeCredentials({ admin, as }, keys) {
  const viewerToken = async (key) =>
    (await ok(as(key).post("/v1/tokens", { user_id: "allowed", ttl_seconds: 86_400 }))).token;
  const operator = async (body) => (await ok(admin.post("/admin/v1/operators", body))).token;
  const second = await ok(admin.post(`${SHOP}/keys`, { label: "second" }));
  const leaked = await ok(admin.post(`${SHOP}/keys`, { label: "leaked" }));
  const credentials = {
    secondKey: second.api_key,
    viewer: await viewerToken(keys.shop),
    editor: await operator({ name: "eve", role: "editor", tenant_id: "shop" }),
    reader: await operator({ name: "rob", role: "read_only" }),
    revoked: [
      leaked.api_key,
      await viewerToken(leaked.api_key),
      await operator({ name: "gone", role: "admin" }),
    ],
  };
  await ok(admin.delete(`${SHOP}/keys/${leaked.id}`));
  await ok(admin.delete("/admin/v1/operators/gone"));
  return credentials;
}

async function storeAlerting({ admin }, receiver) {
  // With so many samples to a window, the guard never takes a busy machine for an outage.
  const policy = {
    min_samples: 100_000,
    rules: { latency_kill: { p95_ms: 900 }, capacity: { enabled: false } },
  };
  await ok(admin.patch("/admin/v1/guard", policy));
  const channels = {
    hook: { type: "webhook", secret: SECRETS.webhook },
    pager: { type: "pagerduty", secret: SECRETS.pager },
    chat: { type: "slack" },
  };
  for (const [name, channel] of Object.entries(channels)) {
    const url = `${receiver.url}/${name}`;
    await ok(admin.put(`/admin/v1/channels/${name}`, { ...channel, url, min_severity: "critical" }));
  }
  const silence = { rule: "queue_lag", reason: "a planned import", duration_seconds: 86_400 };
  await ok(admin.post("/admin/v1/silences", silence));
}

async function storeCatalogues({ as }, keys) {
  for (const key of Object.values(keys)) {
    expect((await ok(as(key).put("/v1/videos", { videos: VIDEOS }))).rejected).toEqual([]);
    await ok(as(key).delete(`/v1/videos/${TAKEN_DOWN}`));
    while (!(await ok(as(key).post("/v1/settle"))).settled);
  }
}

async function storeEvents({ as, cli, folder }, keys) {
  const shop = as(keys.shop);
  const file = join(folder, "events.jsonl");
  await writeFile(file, PAST_EVENTS.map((event) => JSON.stringify(event)).join("\n"));
  await cli("import", "events", file, "--tenant", "shop");

  const liked = (user_id) => ({ user_id, video_id: "v31", type: "like" });
  await ok(shop.post("/v1/events/import", { events: [liked("erased"), liked("anonymous")] }));
  await ok(shop.delete("/v1/users/erased"));
  await ok(shop.post("/v1/users/merged/merge", { from_user_id: "anonymous" }));

  await ok(shop.post("/v1/events", { events: LIVE_EVENTS }));
  await eventually(async () =>
    expect((await ok(shop.get("/v1/users/ann"))).events).toHaveLength(LIVE_EVENTS.length),
  );
  while (!(await ok(shop.post("/v1/settle"))).settled);
}

async function storeRankers({ admin, cli }, receiver) {
  await cli("train", "--tenant", "shop");
  // Otherwise a scheduled training could replace the model in the middle of the test.
  await cli("rankers", "pin", "--tenant", "shop");
  for (const exploration of [0.1, 0.2])
    await ok(admin.put(`${SHOP}/rankers/bolder`, { ranking: { exploration } }));

  const remote = { url: `${receiver.url}/rank`, secret: SECRETS.ranker, timeout_ms: 2_000, cache_seconds: 0 };
  await ok(admin.put(`${STUDIO}/rankers/outside`, { remote: { ...remote, daily_budget: 20 } }));
  await ok(admin.patch(STUDIO, { ranker: "outside" }));
  await ok(admin.patch(`${STUDIO}/ranker-policy`, { replay_sample_rate: 1 }));
}

async function storeExperiments({ admin }) {
  const checkout = {
    description: "The new checkout",
    enabled: true,
    variants: { old: "classic", new: "one-page" },
    off_variant: "old",
    split: { old: 60, new: 40 },
    salt: "pepper",
    allowlist: ["allowed"],
    blocklist: ["blocked"],
    rules: [{ when: [{ attribute: "country", operator: "in", value: ["DE"] }], variant: "new" }],
    schedule: { starts_at: "2020-01-01T00:00:00Z" },
  };
  await ok(admin.put(`${SHOP}/flags/checkout`, checkout));
  const variants = { grid: { columns: 3 }, list: { columns: 1 } };
  const layout = { enabled: true, variants, off_variant: "list", split: { grid: 1, list: 1 } };
  await ok(admin.put(`${SHOP}/flags/layout`, layout));

  const arms = { editorial: { editorial: true }, usual: {}, bolder: { ranker: "bolder" } };
  const experiments = {
    feed: { arms, control: "editorial" },
    checkout: { flag: "checkout", control: "old", holdout_percentage: 20 },
  };
  for (const [key, experiment] of Object.entries(experiments))
    await ok(admin.put(`${SHOP}/experiments/${key}`, { ...experiment, metrics: ["sales"] }));
}

/** Its first stage is approved and lacks only feeds, which nobody asks `news` for until after the upgrade. */
async function storeRollout({ admin }) {
  const gates = {
    approval: true,
    // These would judge the machine's load.
    max_error_rate: null,
    max_error_increase: null,
    max_p95_increase: null,
    no_open_page: false,
  };
  const plan = {
    tenant_id: "news",
    target: { type: "personalization" },
    min_seconds: 0,
    min_samples: 5,
    gates,
  };
  const stages = [{ percentage: 40 }, { percentage: 80 }];
  await ok(admin.put("/admin/v1/rollouts/launch", { ...plan, stages, check_seconds: 1 }));
  await ok(admin.post("/admin/v1/rollouts/launch/approve", { stage: 0 }));
}

/** Exposes the users to the experiments, and returns once the queue has stored that and their metrics. */
async function storeMeasures(edgefeed, keys) {
  const assignments = await assignmentsOf(edgefeed, keys);
  const shop = edgefeed.as(keys.shop);
  expect((await ok(shop.post("/v1/metrics", { observations: OBSERVATIONS }))).rejected).toEqual([]);
  for (const { user_id } of OBSERVATIONS) {
    const { feed, flags } = assignments[user_id] ?? {};
    const inFeed = ["in_rollout", "editorial_arm"].includes(feed?.code);
    const inCheckout = ["split", "holdout"].includes(flags?.checkout.metadata.source);
    await eventually(async () => {
      const { exposures, observations } = await ok(shop.get(`/v1/users/${encodeURIComponent(user_id)}`));
      expect([exposures.length, observations.length]).toEqual([inFeed + inCheckout, 1]);
    });
  }
  return assignments;
}

/** Stores one of everything, and gives what the users would hold afterwards: keys, tokens, cursors and a backup. */
export async function storeEverything(edgefeed, receiver) {
  const { admin, as, cli, folder } = edgefeed;
  await storeAlerting(edgefeed, receiver);
  const keys = await storeTenants(edgefeed);
  const credentials = await storeCredentials(edgefeed, keys);
  await storeCatalogues(edgefeed, keys);
  await storeEvents(edgefeed, keys);
  await storeRankers(edgefeed, receiver);
  await storeExperiments(edgefeed);
  await storeRollout(edgefeed);

  const [{ version }] = (await ok(admin.get("/admin/v1/audit"))).entries;
  const personalizedPage = await eventually(async () => {
    const page = await feedOf(as(credentials.viewer), { limit: 7 });
    expect(page.metadata.versions.config).toBeGreaterThanOrEqual(version);
    expect(page.metadata.versions.model).toBeTruthy();
    return page;
  });
  const firstPages = {
    personalized: personalizedPage,
    editorial: await feedOf(as(keys.shop), { limit: 7 }, "/v1/feed/non-personalized"),
    remote: await feedOf(as(keys.studio), { user_id: "ann", limit: 7 }),
    videos: await ok(as(keys.shop).get("/v1/videos", { limit: 7 })),
    audit: await ok(admin.get("/admin/v1/audit", { limit: 7 })),
    user: await ok(as(keys.shop).get("/v1/users/ann", { limit: 4 })),
  };
  await eventually(() => ok(admin.get(`/admin/v1/replays/${firstPages.remote.metadata.request_id}`)));
  const assignments = await storeMeasures(edgefeed, keys);

  const backup = join(folder, "backup.jsonl");
  await cli("backup", backup);
  return { keys, credentials, firstPages, assignments, backup };
}
