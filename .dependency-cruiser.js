// The order of the layers, as docs/architecture.md explains it. `npm run check` holds the code to it.
const LAYERS = ["lib", "recommender", "platform", "data", "release", "serving", "operations", "admin"];

const rule = (name, from, to, more) => ({ name, severity: "error", from, to, ...more });
const inLayers = (layers) => `^(worker|db)/(${layers.join("|")})/`;
/** What puts the layers together, and what runs outside the Worker. */
const ASSEMBLY =
  "^(worker/(entries/|app.ts|api-examples.ts|capabilities.ts)|durable-objects/|scripts/|client/|test/)";

export default {
  forbidden: [
    ...LAYERS.map((layer, place) =>
      rule(
        `${layer}-imports-only-earlier-layers`,
        { path: inLayers([layer]) },
        { path: [inLayers(LAYERS.slice(place + 1)), ASSEMBLY] },
      ),
    ),
    rule(
      "every-file-is-in-a-layer",
      { path: "^(worker|db)/", pathNot: [inLayers(LAYERS), ASSEMBLY, "^db/records/"] },
      {},
    ),
    rule("db-knows-no-worker", { path: "^db/" }, { path: "^(worker|durable-objects|scripts)/" }),
    rule("records-are-only-shapes", { path: "^db/records/" }, { path: "^db/", pathNot: "^db/records/" }),
    rule("lib-knows-no-product", { path: "^worker/lib/" }, { path: "^db/" }),
    rule("the-worker-needs-no-script", { path: "^(worker|durable-objects)/" }, { path: "^scripts/" }),
    rule(
      "only-entries-know-their-runtime",
      { path: "^(worker|db)/", pathNot: "^worker/entries/" },
      { path: "^(cloudflare|bun):" },
    ),
    rule(
      "the-worker-needs-no-node",
      { path: "^(worker|db|durable-objects)/" },
      { dependencyTypes: ["core"] },
    ),
    rule(
      "no-cycle-between-folders",
      { path: "^(worker|db)/[^/]+/[^/]+$" },
      { circular: true },
      { scope: "folder" },
    ),
  ],
  options: { doNotFollow: { path: "node_modules" }, tsPreCompilationDeps: true },
};
