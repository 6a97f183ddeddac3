type Example = [method: string, route: string, body: object];

const AUTOPLAY = {
  description: "Play the next video without asking.",
  enabled: true,
  variants: { on: true, off: false },
  off_variant: "off",
  split: { on: 25, off: 75 },
  rules: [{ when: [{ attribute: "app_version", operator: "semver_lt", value: "2.0.0" }], variant: "off" }],
};

/** Its minimums are minutes, where a real one's would be days. */
const EXPERIMENT = {
  description: "Do generated viewers prefer a personalized feed?",
  arms: { editorial: { editorial: true }, personalized: {} },
  control: "editorial",
  metrics: ["click_through", "completion"],
  min_users: 25,
  min_seconds: 120,
  planned_users: 100,
};

/** It climbs by itself, and waits for a person before the last step. */
const ROLLOUT = {
  target: { type: "personalization" },
  stages: [
    { percentage: 10 },
    { percentage: 25 },
    { percentage: 50, gates: { approval: true } },
    { percentage: 100 },
  ],
  min_seconds: 180,
  min_samples: 30,
  // On a busy laptop, a feed that reads a store is always far slower than one that reads none.
  gates: { max_p95_increase: null, max_p95_ms: 1_000 },
};

const RANKER = { ranking: { weights: { watch_history: 1, engagement: 3, editorial: 0 } } };

/** What a demo tenant has besides its data. The first tenant's feeds are left personalized for everyone. */
export function examplesOf(tenantId: string): Example[] {
  const tenant = `/admin/v1/tenants/${tenantId}`;
  const examples: Example[] = [
    ["PUT", `${tenant}/flags/autoplay`, AUTOPLAY],
    ["PUT", `${tenant}/rankers/trending`, RANKER],
    ["PATCH", `${tenant}/ranker-policy`, { shadow: { ranker: "trending", sample_rate: 0.2 } }],
  ];
  if (tenantId === "demo-cooking")
    examples.push(["PUT", `${tenant}/experiments/personalization`, EXPERIMENT]);
  if (tenantId === "demo-science") {
    examples.push(["PUT", "/admin/v1/rollouts/science-launch", { ...ROLLOUT, tenant_id: tenantId }]);
  }
  return examples;
}
