import { Api } from "../../../scripts/cli/api.ts";
import { ADMIN_TOKEN } from "../../support/service.ts";

export const harnessOf = (service) => ({
  stack: service.stack,
  servers: service.servers,
  api: new Api(service.stack.url, ADMIN_TOKEN),
  rate: 50,
  seconds: 1,
  say() {},
});

export const failures = (checks) => checks.filter(({ passed }) => !passed);
