import { z } from "zod";
import { Breaker } from "../../../db/platform/breaker.ts";
import { ignore, LATE, within } from "../../lib/async.ts";
import { sha256Hex, unseal } from "../../lib/crypto.ts";
import { SingleFlight } from "../../lib/single-flight.ts";
import { TENANT_SECRETS } from "../../platform/config/credentials.ts";
import type { RankerVersion } from "../../platform/config/rankers.ts";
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

export interface RemoteAnswer {
  /** Scores by place among the candidates, or why there are none. */
  result: ReadonlyMap<number, number> | RemoteFailure;
  cost: number;
  /** Beside `circuit_open`: how the endpoint last failed. */
  lastFailure?: RemoteFailure | undefined;
}

interface RemoteCall {
  scope: Scope;
  rankerVersion: RankerVersion;
  remote: Remote;
  question: Question;
}

/** They last as long as the configuration that names the endpoint. */
const breakers = new WeakMap<Endpoint, Breaker>();
const lastFailures = new WeakMap<Endpoint, RemoteFailure>();
const flights = new SingleFlight<RemoteAnswer>(0);
const cache = new Map<string, { result: RemoteAnswer["result"]; until: number }>();

async function headersFor(
  { scope, rankerVersion }: RemoteCall,
  { url }: Endpoint,
): Promise<Record<string, string>> {
  const { config, tenant, requestLog } = scope;
  const secrets = config.get(REMOTE_SECRETS, tenant.tenant_id, rankerVersion.name ?? "");
  const sealed = secrets?.find((each) => each.url === url)?.sealed;
  const secret =
    sealed && (await unseal(config.get(TENANT_SECRETS, tenant.tenant_id)?.signing ?? "", sealed));
  return {
    "content-type": "application/json",
    ...(secret && { authorization: `Bearer ${secret}` }),
    ...(requestLog && { traceparent: requestLog.traceparent }),
    ...(requestLog?.tracestate && { tracestate: requestLog.tracestate }),
  };
}

/** Null when the endpoint did not take the call; a `json` of undefined when its answer cannot be read. */
async function post(
  remoteCall: RemoteCall,
  endpoint: Endpoint,
  body: string,
  signal: AbortSignal,
): Promise<{ json: unknown } | null> {
  const headers = await headersFor(remoteCall, endpoint);
  const response = await fetch(endpoint.url, { method: "POST", headers, body, signal, redirect: "manual" });
  return response.ok ? { json: await readJson(response, ANSWER_BYTES).catch(ignore) } : null;
}

/** One metered call. One that timed out is paid for, as the service may have done the work. */
async function call(remoteCall: RemoteCall, endpoint: Endpoint, ms: number): Promise<RemoteAnswer> {
  const { scope, rankerVersion, remote, question } = remoteCall;
  const start = performance.now();
  const body = bodyOf(remote, endpoint, question);
  const estimate = Math.ceil(body.length / CHARACTERS_PER_TOKEN);
  // Set aside first, so that calls under way count against the budget.
  spend(scope, rankerVersion, costOf(remote, estimate));
  const stop = new AbortController();
  const answer = await within(
    ms,
    post(remoteCall, endpoint, body, stop.signal).catch(() => null),
  );
  stop.abort();

  const json = answer === LATE ? undefined : answer?.json;
  const scores = scoresOf(remote, question, json);
  const failure = answer === LATE ? "timeout" : answer ? "bad_answer" : "unavailable";
  // At most a token a character, with the query read again for each document.
  const tokens = answer ? Math.min(tokensOf(json) ?? estimate, body.length * question.candidates.length) : 0;
  const cost = answer ? costOf(remote, tokens) : 0;
  spend(scope, rankerVersion, cost - costOf(remote, estimate));
  const counts = {
    ranker_calls: 1,
    ranker_errors: Number(scores.size === 0),
    ranker_tokens: tokens,
    ranker_cost: cost,
  };
  meter(scope, rankerVersion, counts, ["ranker_latency", msSince(start)]);
  return { result: scores.size > 0 ? scores : failure, cost };
}

/** Each endpoint has an even share of the time that is left, so one that hangs leaves some for the next. */
async function callInTurn(remoteCall: RemoteCall, deadline: number): Promise<RemoteAnswer> {
  const { scope, rankerVersion, remote } = remoteCall;
  const endpoints = endpointsOf(remote);
  let latest: RemoteAnswer = { result: "circuit_open", cost: 0, lastFailure: lastFailures.get(remote) };
  for (const [place, endpoint] of endpoints.entries()) {
    if (isSpent(scope, rankerVersion, remote)) return { ...latest, result: "budget_spent" };
    if (performance.now() >= deadline) return { ...latest, result: "timeout" };
    const breaker = breakers.get(endpoint) ?? new Breaker();
    breakers.set(endpoint, breaker);
    if (!breaker.admits(Date.now())) continue;
    const waiting = endpoints.slice(place + 1).filter((each) => !breakers.get(each)?.open).length;
    const { result, cost } = await call(remoteCall, endpoint, (deadline - performance.now()) / (1 + waiting));
    latest = { result, cost: latest.cost + cost };
    if (typeof result !== "string") {
      breaker.succeeded();
      break;
    }
    breaker.failed(Date.now());
    lastFailures.set(endpoint, result);
  }
  return latest;
}

function remember(key: string, { result }: RemoteAnswer, seconds: number): void {
  if (typeof result === "string" || seconds === 0) return;
  cache.delete(key);
  cache.set(key, { result, until: Date.now() + seconds * 1_000 });
  const [oldest = key] = cache.keys();
  if (cache.size > CACHED_ANSWERS) cache.delete(oldest);
}

/** A remote ranker's answer, within its deadline. The same question is asked, and paid for, once. */
export async function askRemote(remoteCall: RemoteCall): Promise<RemoteAnswer> {
  const { scope, rankerVersion, remote, question } = remoteCall;
  const deadline = performance.now() + remote.timeout_ms;
  // The user's hash is in the question, and differs between tenants.
  const key = `${rankerVersion.version} ${await sha256Hex(JSON.stringify(question))}`;
  const cached = cache.get(key);
  if (cached && cached.until > Date.now()) return { result: cached.result, cost: 0 };

  let pays = false;
  const flight = flights.join(key, scope.services.waitUntil, async () => {
    pays = true;
    const latest = await callInTurn(remoteCall, deadline);
    remember(key, latest, remote.cache_seconds);
    return latest;
  });
  if (pays) return flight.result;
  const shared = await within(deadline - performance.now(), flight.result);
  return shared === LATE ? { result: "timeout", cost: 0 } : { ...shared, cost: 0 };
}
