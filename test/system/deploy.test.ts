import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { unstable_readConfig } from "wrangler";
import { OFFLINE } from "../../scripts/local-stack/bundle.ts";
import { ROOT } from "../../scripts/local-stack/paths.ts";

const ENVIRONMENTS = ["staging", "production"];

/** With all that wrangler derives. */
const configOf = (env) => unstable_readConfig({ config: join(ROOT, "wrangler.toml"), env });

test.each(ENVIRONMENTS)("%s is what the tests run, but for its names and how many queues it has", (env) => {
  const ending = new RegExp(`(?<=edgefeed)[-_]${env}|(?<=events)-\\d+|(?<=EVENTS)_\\d+`, "g");
  const plain = (value) => JSON.stringify(value, null, 1).replaceAll(ending, "");
  const shapeOf = ({ queues, targetEnvironment: _, ...rest }) => [
    plain(rest),
    new Set([...queues.producers, ...queues.consumers].map(plain)),
  ];
  const config = configOf(env);
  expect(shapeOf(config)).toEqual(shapeOf(configOf("")));
  expect(JSON.stringify(config)).not.toMatch(/edgefeed-events|edgefeed_requests/);
  const namesOf = (list) => list.map(({ queue }) => queue);
  expect(namesOf(config.queues.consumers)).toEqual(namesOf(config.queues.producers));
  expect(config.queues.producers.at(-1).queue).toBe(`edgefeed-${env}-events-dead-letters`);
});

test.each([
  ["deploy", "staging"],
  ["deploy", "production"],
  ["versions upload", "production"],
])("a dry run of `wrangler %s` passes for %s, with no warning", async (verb, env) => {
  const args = [...verb.split(" "), "--dry-run", "--env", env];
  const options = { cwd: ROOT, env: { ...process.env, ...OFFLINE } };
  const { stdout, stderr } = await promisify(execFile)(
    join(ROOT, "node_modules/.bin/wrangler"),
    args,
    options,
  );
  expect(stdout).toContain(`edgefeed-${env}-events`);
  expect(stdout + stderr).not.toContain("WARNING");
});
