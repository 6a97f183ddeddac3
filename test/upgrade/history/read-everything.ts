import { ok } from "../../support/client.ts";
import { eventually } from "./viewers.ts";

/** Format 1 computed these from uncapped values. The unadjusted figures, which must not move, are compared. */
const CAPPED = [
  "adjusted_lift",
  "variance_reduction",
  "sequential_p_value",
  "sequential_difference_interval",
  "sequential_lift_interval",
  "chance_to_win",
  "expected_loss",
];
const SHOP = "/admin/v1/tenants/shop";
const STUDIO = "/admin/v1/tenants/studio";

/** Each read, with the fields of its answer that are not stored data: they follow the clock or the traffic. */
export const READS = {
  tenants: ["/admin/v1/tenants"],
  keys: [`${SHOP}/keys`],
  operators: ["/admin/v1/operators"],
  "the kill switch": ["/admin/v1/kill-switch"],
  "the guard's policy": ["/admin/v1/guard"],
  channels: ["/admin/v1/channels", "pending"],
  silences: ["/admin/v1/silences"],
  videos: ["/v1/videos?tenant_id=shop&limit=100"],
  takedowns: ["/v1/videos?tenant_id=shop&taken_down=true"],
  // The snapshots are made again from Postgres whenever the service sees fit.
  "stored counts": [`${SHOP}/status`, "pipeline_lag_seconds", "stale_profiles", "catalogue", "activity"],
  "a user's live events": ["/v1/users/ann?tenant_id=shop"],
  "a user's imported events, exposures and observations": ["/v1/users/u1?tenant_id=shop"],
  "a merged user": ["/v1/users/merged?tenant_id=shop"],
  "an erased user": ["/v1/users/erased?tenant_id=shop"],
  "the model": [`${SHOP}/training`],
  "versions of models and rankers": [`${SHOP}/versions`],
  rankers: [`${SHOP}/rankers`],
  "the pin": [`${SHOP}/ranker-policy`],
  "the remote ranker": [`${STUDIO}/rankers`],
  "the sampling policy": [`${STUDIO}/ranker-policy`],
  flags: [`${SHOP}/flags`, "evaluations", "last_evaluated_at"],
  experiments: [`${SHOP}/experiments`, "history_until"],
  "the feed experiment's results": [`${SHOP}/experiments/feed/results`, "computed_at", "text", ...CAPPED],
  "the flag experiment's results": [`${SHOP}/experiments/checkout/results`, "computed_at", "text", ...CAPPED],
  rollouts: ["/admin/v1/rollouts", "judgement"],
};

/** The last digits of a sum depend on the order in which Postgres adds the rows. */
const rounded = (value) =>
  typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(10)) : value;

/** The admin's answer to one of `READS`. Only a 503, which asks for it, is tried again. */
export async function read({ admin }, name) {
  const [path, ...passing] = READS[name];
  const answer = await eventually(async () => {
    const response = await admin.get(path);
    return response.status === 503 ? ok(response) : response;
  });
  await ok(answer);
  return JSON.parse(answer.text, (field, value) => (passing.includes(field) ? undefined : rounded(value)));
}

/** The rows of a paged list, from `cursor` to its end. */
export async function rowsOf(client, path, field, cursor) {
  const rows = [];
  while (cursor !== null) {
    const page = await ok(client.get(path, { cursor }));
    rows.push(...page[field]);
    cursor = page.next_cursor;
  }
  return rows;
}

export async function readEverything(edgefeed) {
  const answers = {};
  for (const name of Object.keys(READS)) answers[name] = await read(edgefeed, name);
  return { answers, audit: await rowsOf(edgefeed.admin, "/admin/v1/audit", "entries") };
}
