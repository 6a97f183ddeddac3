// Plain JavaScript, so that it runs as it is shipped. The public types and their docs are in index.d.ts.
/** @import { Client, ClientOptions, FeedPage, FeedQuery } from "./index.d.ts" */
import { EventQueue } from "./events.js";
import { Transport } from "./transport.js";

export { EdgefeedError } from "./error.js";

/**
 * @param {FeedQuery} query
 * @returns {URLSearchParams}
 */
function paramsOf(query) {
  const params = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    if (Array.isArray(value) && value.some((each) => String(each).includes(","))) {
      throw new TypeError(`${name}: is sent as a comma list, so its items cannot hold a comma`);
    }
    if (value !== undefined && value !== null) params.set(name, String(value));
  }
  return params;
}

/**
 * @param {ClientOptions} options
 * @returns {Client}
 */
export function createClient(options) {
  const transport = new Transport(options);
  const events = new EventQueue(transport, options);
  return {
    async *feed(query = {}, { signal } = {}) {
      const params = paramsOf(query);
      while (true) {
        /** @type {FeedPage} */
        const page = await transport.retrying(`/v1/feed?${params}`, { signal });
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
