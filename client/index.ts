import { EventQueue } from "./events.js";
import { Transport } from "./transport.js";
import type { Client, ClientOptions, FeedPage, FeedQuery } from "./types.js";

export { EdgefeedError } from "./error.js";
export type * from "./types.js";

function paramsOf(query: FeedQuery): URLSearchParams {
  const params = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    if (Array.isArray(value) && value.some((each) => String(each).includes(","))) {
      throw new TypeError(`${name}: is sent as a comma list, so its items cannot hold a comma`);
    }
    if (value !== undefined && value !== null) params.set(name, String(value));
  }
  return params;
}

export function createClient(options: ClientOptions): Client {
  const transport = new Transport(options);
  const events = new EventQueue(transport, options);
  return {
    async *feed(query = {}, { signal } = {}) {
      const params = paramsOf(query);
      while (true) {
        const page = await transport.retrying<FeedPage>(`/v1/feed?${params}`, { signal });
        const cursor = page.pagination.next_cursor;
        yield page;
        if (cursor === null) return;
        params.set("cursor", cursor);
      }
    },
    track: (event) => events.add(event),
    flush: () => events.flush(),
    createToken: (viewer, { signal } = {}) =>
      transport.retrying("/v1/tokens", { body: JSON.stringify(viewer), signal }),
  };
}
