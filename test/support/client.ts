/** Calls the service as one credential. Every call gives `{status, headers, text, body}` and never throws on a status. */
export function clientFor(urlOf, token) {
  const call = async (method, path, { query, body, raw, headers, signal } = {}) => {
    const url = new URL(urlOf() + path);
    for (const [name, value] of Object.entries(query ?? {}))
      if (value !== undefined) url.searchParams.set(name, value);
    const response = await fetch(url, {
      method,
      signal,
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        "content-type": "application/json",
        ...headers,
      },
      body: raw ?? (body === undefined ? undefined : JSON.stringify(body)),
    });
    const text = await response.text();
    const isJson = text !== "" && response.headers.get("content-type")?.includes("json");
    return {
      status: response.status,
      headers: response.headers,
      text,
      body: isJson ? JSON.parse(text) : null,
    };
  };
  const write = (method) => (path, body, options) => call(method, path, { body, ...options });
  return {
    token,
    call,
    get: (path, query, options) => call("GET", path, { query, ...options }),
    post: write("POST"),
    put: write("PUT"),
    patch: write("PATCH"),
    delete: (path, options) => call("DELETE", path, options),
  };
}

/** The body of a call that must succeed. */
export async function ok(pending) {
  const { status, text, body } = await pending;
  if (status >= 300) throw new Error(`expected success, got ${status}: ${text}`);
  return body;
}
