import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

/**
 * The way from nodes to the Worker. A retry reaches another isolate, as it may on Cloudflare. `trouble` may be
 * "cut", "lossy" (each telemetry report is taken, but its first answer lost) or "slow".
 */
export async function startHop(urlsOf) {
  const hop = { trouble: null, lost: new Set(), delayed: 0, amend: (answer) => answer };
  const server = createServer(async (request, response) => {
    try {
      const body = await text(request);
      if (hop.trouble === "cut") throw new Error("cut");
      const { authorization } = request.headers;
      const report = /"source":"[^"]+","sequence":\d+/.exec(body)?.[0];
      const isRetry = hop.lost.has(report);
      const url = urlsOf()[Number(isRetry)] + request.url;
      const answer = await fetch(url, { method: "POST", headers: { authorization }, body });
      const content = hop.amend(await answer.text());
      if (hop.trouble === "lossy" && report && !isRetry) {
        hop.lost.add(report);
        throw new Error("lost");
      }
      if (hop.trouble === "slow") {
        hop.delayed++;
        await sleep(2_000);
      }
      response.writeHead(answer.status).end(content);
    } catch {
      response.writeHead(502).end();
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  hop.url = `http://127.0.0.1:${server.address().port}`;
  hop.close = () => server.close().closeAllConnections();
  return hop;
}
