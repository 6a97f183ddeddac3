import { z } from "zod";
import { Breaker } from "../../../db/platform/breaker.ts";
import { ignore, LATE, within } from "../../lib/async.ts";
import { sha256Hex, unseal } from "../../lib/crypto.ts";
import { Flights } from "../../lib/single-flight.ts";
import { TENANT_SECRETS } from "../../platform/config/credentials.ts";
import type { Recipe } from "../../platform/config/rankers.ts";
import { type Endpoint, endpointsOf, REMOTE_SECRETS, type Remote } from "../../platform/config/remote.ts";
import { readJson } from "../../platform/http/body.ts";
import { msSince } from "../../platform/http/request-log.ts";
import { costOf, isSpent, meter, spend } from "./meter.ts";
import { bodyOf, type Question, scoresOf, tokensOf } from "./protocols.ts";
import type { Scope } from "./rank-request.ts";

const ANSWER_BYTES = 500_000;
const CHARACTERS_PER_TOKEN = 4;
const CACHED_ANSWERS = 1_000;

export const RemoteFailure = z.enum(["timeout", "unavailable", "bad_answer", "circuit_open", "budget_spent"]);
type RemoteFailure = z.infer<typeof RemoteFailure>;

export interface Opinion {
  /** Scores by place among the candidates, or why there are none. */
  verdict: ReadonlyMap<number, number> | RemoteFailure;
  cost: number;
}

interface Consultation {
  scope: Scope;
  recipe: Recipe;
  remote: Remote;
  question: Question;
}

/** They last as long as the configuration that names the endpoint. */
const breakers = new WeakMap<Endpoint, Breaker>();
const flights = new Flights<Opinion>(0);
const cache = new Map<string, { verdict: Opinion["verdict"]; until: number }>();

async function headersFor(
  { scope, recipe }: Consultation,
  { url }: Endpoint,
): Promise<Record<string, string>> {
  const { config, tenant } = scope;
  const secrets = config.get(REMOTE_SECRETS, tenant.tenant_id, recipe.name ?? "");
  const sealed = secrets?.find((each) => each.url === url)?.sealed;
  const secret =
    sealed && (await unseal(config.get(TENANT_SECRETS, tenant.tenant_id)?.signing ?? "", sealed));
  return { "content-type": "application/json", ...(secret && { authorization: `Bearer ${secret}` }) };
}

/** Null when the endpoint did not take the call; a `json` of undefined when its answer cannot be read. */
async function post(
  consultation: Consultation,
  endpoint: Endpoint,
  body: string,
  signal: AbortSignal,
): Promise<{ json: unknown } | null> {
  const headers = await headersFor(consultation, endpoint);
  const response = await fetch(endpoint.url, { method: "POST", headers, body, signal, redirect: "manual" });
  return response.ok ? { json: await readJson(response, ANSWER_BYTES).catch(ignore) } : null;
}

/** One metered call. One that timed out is paid for, as the service may have done the work. */
async function call(consultation: Consultation, endpoint: Endpoint, ms: number): Promise<Opinion> {
  const { scope, recipe, remote, question } = consultation;
  const start = performance.now();
  const body = bodyOf(remote, endpoint, question);
  const estimate = Math.ceil(body.length / CHARACTERS_PER_TOKEN);
  // Set aside first, so that calls under way count against the budget.
  spend(scope, recipe, costOf(remote, estimate));
  const stop = new AbortController();
  const answer = await within(
    ms,
    post(consultation, endpoint, body, stop.signal).catch(() => null),
  );
  stop.abort();

  const json = answer === LATE ? undefined : answer?.json;
  const scores = scoresOf(remote, question, json);
  const failure = answer === LATE ? "timeout" : answer ? "bad_answer" : "unavailable";
  // At most a token a character, with the query read again for each document.
  const tokens = answer ? Math.min(tokensOf(json) ?? estimate, body.length * question.candidates.length) : 0;
  const cost = answer ? costOf(remote, tokens) : 0;
  spend(scope, recipe, cost - costOf(remote, estimate));
  const counts = {
    ranker_calls: 1,
    ranker_errors: Number(scores.size === 0),
    ranker_tokens: tokens,
    ranker_cost: cost,
  };
  meter(scope, recipe, counts, ["ranker_latency", msSince(start)]);
  return { verdict: scores.size > 0 ? scores : failure, cost };
}

/** Each endpoint has an even share of the time that is left, so one that hangs leaves some for the next. */
async function callInTurn(consultation: Consultation, deadline: number): Promise<Opinion> {
  const { scope, recipe, remote } = consultation;
  const endpoints = endpointsOf(remote);
  let opinion: Opinion = { verdict: "circuit_open", cost: 0 };
  for (const [place, endpoint] of endpoints.entries()) {
    if (isSpent(scope, recipe, remote)) return { ...opinion, verdict: "budget_spent" };
    if (performance.now() >= deadline) return { ...opinion, verdict: "timeout" };
    const breaker = breakers.get(endpoint) ?? new Breaker();
    breakers.set(endpoint, breaker);
    if (!breaker.admits(Date.now())) continue;
    const waiting = endpoints.slice(place + 1).filter((each) => !breakers.get(each)?.open).length;
    const { verdict, cost } = await call(
      consultation,
      endpoint,
      (deadline - performance.now()) / (1 + waiting),
    );
    opinion = { verdict, cost: opinion.cost + cost };
    if (typeof verdict === "string") breaker.failed(Date.now());
    else {
      breaker.succeeded();
      break;
    }
  }
  return opinion;
}

function remember(key: string, { verdict }: Opinion, seconds: number): void {
  if (typeof verdict === "string" || seconds === 0) return;
  cache.delete(key);
  cache.set(key, { verdict, until: Date.now() + seconds * 1_000 });
  const [oldest = key] = cache.keys();
  if (cache.size > CACHED_ANSWERS) cache.delete(oldest);
}

/** A remote ranker's opinion, within its deadline. The same question is asked, and paid for, once. */
export async function consult(consultation: Consultation): Promise<Opinion> {
  const { scope, recipe, remote, question } = consultation;
  const deadline = performance.now() + remote.timeout_ms;
  // The user's hash is in the question, and differs between tenants.
  const key = `${recipe.version} ${await sha256Hex(JSON.stringify(question))}`;
  const cached = cache.get(key);
  if (cached && cached.until > Date.now()) return { verdict: cached.verdict, cost: 0 };

  let pays = false;
  const flight = flights.join(key, scope.services.waitUntil, async () => {
    pays = true;
    const opinion = await callInTurn(consultation, deadline);
    remember(key, opinion, remote.cache_seconds);
    return opinion;
  });
  if (pays) return flight.result;
  const shared = await within(deadline - performance.now(), flight.result);
  return { verdict: shared === LATE ? "timeout" : shared.verdict, cost: 0 };
}
