import { afterAll, vi } from "vitest";

// A worker runs many files, so none may leave it a fake clock or a stub.
afterAll(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
  vi.unstubAllGlobals();
});
