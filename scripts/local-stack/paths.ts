import { resolve } from "node:path";

/** The package's folder. */
export const ROOT = resolve(import.meta.dirname, "../..");

/** Where a local stack keeps its data by default, and where the CLI looks for running ones. */
export const HOME = resolve(process.env.EDGEFEED_HOME ?? ".edgefeed");
