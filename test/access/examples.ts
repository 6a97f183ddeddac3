import { ROUTES } from "../../worker/app.ts";

export const nameOf = ({ method, path }) => `${method} ${path}`;

/** A good request for each route that needs more than its path. `ids` are those of the data to aim at. */
export function exampleFor(route, ids) {
  const { user_id, video_id } = ids;
  const event = { user_id, video_id, type: "dislike" };
  const examples = {
    "GET /v1/feed": { query: { user_id } },
    "PUT /v1/videos": { body: { videos: [{ video_id, title: "Overwritten" }] } },
    "POST /v1/events": { body: { events: [event] } },
    "POST /v1/events/import": { body: { events: [event] } },
    "POST /v1/tokens": { body: { user_id } },
  };
  const path = route.path.replaceAll(/:(\w+)/g, (_, name) => encodeURIComponent(ids[name] ?? "example"));
  return { path, query: {}, body: route.method === "GET" ? undefined : {}, ...examples[nameOf(route)] };
}

export const routesFor = (...accesses) =>
  ROUTES.filter((route) => accesses.includes(route.access)).map((route) => [nameOf(route), route]);
