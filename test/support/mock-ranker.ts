import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { afterAll, beforeAll } from "vitest";

export const sendJson = (response, value) =>
  response.setHeader("content-type", "application/json").end(JSON.stringify(value));

/** The plain protocol, liking best what the built-in ranker likes least. */
export const reverse = ({ candidates }, response) =>
  sendJson(response, { scores: candidates.map(({ video_id }, score) => ({ video_id, score })) });

export const hang = () => {};
export const fail = (_, response) => response.writeHead(500).end();

/** One server on loopback. Each endpoint has a path of its own, notes its calls, and can change its behaviour. */
export function useMockRankers() {
  const endpoints = new Map();
  const server = createServer(async (request, response) => {
    const endpoint = endpoints.get(request.url);
    const body = await json(request).catch(() => null);
    endpoint.calls.push({ headers: request.headers, body });
    if (body) endpoint.answer(body, response);
  });
  beforeAll(() => once(server.listen(0, "127.0.0.1"), "listening"));
  afterAll(() => server.close().closeAllConnections());
  return (answer = reverse) => {
    const path = `/${endpoints.size}/v1/rerank`;
    const endpoint = { answer, calls: [], url: `http://127.0.0.1:${server.address().port}${path}` };
    endpoints.set(path, endpoint);
    return endpoint;
  };
}
