// Wrangler runs this before it bundles the Worker.
import { mkdirSync } from "node:fs";

mkdirSync(new URL("../.wrangler/console", import.meta.url), { recursive: true });
