import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

/** Stands in for a remote ranker, at `/rank`, and for alert channels. It keeps every request. */
export async function startReceiver() {
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => null);
    if (body === null) return;
    requests.push({ path: request.url, headers: request.headers, body });
    const { candidates = [] } = JSON.parse(body);
    const scores = candidates.map(({ video_id }) => ({ video_id, score: Number(video_id.slice(1)) }));
    response.setHeader("content-type", "application/json").end(JSON.stringify({ scores }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    /** The requests to this path since it was last asked. */
    take: (path) => requests.splice(0).filter((request) => request.path === path),
    close: () => server.close().closeAllConnections(),
  };
}
