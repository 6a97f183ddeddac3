/** Stands in for `cloudflare:workers` where a test runs an object in its own process. */
export class DurableObject {
  constructor(ctx, env) {
    Object.assign(this, { ctx, env });
  }
}
