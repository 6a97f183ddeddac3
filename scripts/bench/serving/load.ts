import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";

export interface Load {
  /** On loopback. */
  port: number;
  /** Whole HTTP requests, sent in turn. */
  requests: string[];
  seconds: number;
  /** Arrivals a second, whatever the answers do. Without it, each connection sends as soon as it is answered. */
  rate?: number | undefined;
  connections?: number | undefined;
}

export interface Measured {
  /** Answers a second that were 200 and not degraded. */
  rate: number;
  answered: number;
  degraded: number;
  failed: number;
  personalized: number;
  cache_misses: number;
  p50: number;
  p95: number;
  p99: number;
}

/** After this, an arrival that is still unanswered has failed. */
const GRACE_MS = 3_000;

/** A bare HTTP/1.1 client: on two cores, a general one would take the time that is being measured. */
async function generate({
  port,
  requests,
  seconds,
  rate,
  connections = rate ? 512 : 32,
}: Load): Promise<Measured> {
  const texts = requests.map((request) => Buffer.from(request));
  const counts = { answered: 0, degraded: 0, failed: 0, personalized: 0, cache_misses: 0 };
  const latencies: number[] = [];
  const idle: ((arrivedAt: number) => void)[] = [];
  const sockets: Socket[] = [];
  let sent = 0;
  let start = 0;

  const tally = (response: Buffer, arrivedAt: number): void => {
    latencies.push(performance.now() - arrivedAt);
    counts.answered++;
    const [head, tail] = [
      response.toString("latin1", 0, 900),
      response.toString("latin1", Math.max(0, response.length - 600)),
    ];
    if (!head.startsWith("HTTP/1.1 2")) counts.failed++;
    else if (tail.includes('"degraded":"')) counts.degraded++;
    else if (head.includes('"personalized":true')) counts.personalized++;
    if (tail.includes('"cache_hit":false')) counts.cache_misses++;
  };

  /** An arrival's clock runs from when it was due, so waiting for a connection counts against the server. */
  const dispatch = (): void => {
    const now = performance.now();
    const due = rate
      ? Math.min(seconds * rate, ((now - start) / 1_000) * rate)
      : now - start < seconds * 1_000
        ? Infinity
        : 0;
    // The longest idle goes first, or workerd would close it.
    while (sent < due && idle.length > 0) idle.shift()?.(rate ? start + (sent / rate) * 1_000 : now);
  };

  for (let n = 0; n < connections; n++) {
    const socket = connect({ port, host: "127.0.0.1", noDelay: true });
    let held: Buffer | null = null;
    let arrival = 0;
    const send = (arrivedAt: number): void => {
      arrival = arrivedAt;
      socket.write(texts[sent++ % texts.length] ?? "");
    };
    socket.on("error", () => {});
    socket.on("data", (chunk: Buffer) => {
      held = held ? Buffer.concat([held, chunk]) : chunk;
      const headEnd = held.indexOf("\r\n\r\n");
      const length = /content-length: (\d+)/i.exec(held.toString("latin1", 0, headEnd))?.[1];
      if (length === undefined || held.length < headEnd + 4 + Number(length)) return;
      tally(held, arrival);
      held = null;
      idle.push(send);
      dispatch();
    });
    await once(socket, "connect");
    sockets.push(socket);
    idle.push(send);
  }

  start = performance.now();
  const arrivals = (): number => (rate ? Math.ceil(seconds * rate) : sent);
  for (let elapsed = 0; elapsed < seconds * 1_000 + GRACE_MS; elapsed = performance.now() - start) {
    if (elapsed > seconds * 1_000 && counts.answered >= arrivals()) break;
    dispatch();
    await new Promise((resolve) => setTimeout(resolve, rate ? 1 : 20));
  }
  for (const socket of sockets) socket.destroy();

  const good = counts.answered - counts.failed - counts.degraded;
  counts.failed += arrivals() - counts.answered;
  const sorted = Float64Array.from(latencies).sort();
  const quantile = (q: number): number => sorted[Math.floor(q * arrivals())] ?? Infinity;
  return { rate: good / seconds, ...counts, p50: quantile(0.5), p95: quantile(0.95), p99: quantile(0.99) };
}

/** Runs on a thread of its own, apart from the gateway's, and stops by itself. */
export async function runLoad(load: Load): Promise<Measured> {
  const [measured] = await once(new Worker(new URL(import.meta.url), { workerData: { load } }), "message");
  return measured;
}

if (!isMainThread && workerData?.load) parentPort?.postMessage(await generate(workerData.load));
