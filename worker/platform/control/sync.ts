import type { Report } from "../telemetry/report.ts";
import type { RawDocument } from "./documents.ts";

/** How far a copy of Control's documents has got. */
export interface Position {
  /** Names one history of versions; it changes when Control's state is restored. */
  epoch: string;
  version: number;
}

/** Telemetry goes up with the same call that brings changes down. */
export interface SyncRequest extends Position {
  /** A version that the caller knows to exist; a relay that is behind it asks Control at once. */
  at_least: number;
  report: Report | null;
}

export interface Changes extends Position {
  /** Whether `documents` replaces all that the caller holds. */
  whole: boolean;
  documents: RawDocument[];
}

export interface SyncReply extends Changes {
  /** How long ago Control was asked. */
  age_ms: number;
}

/** The record of a deletion is kept for this many versions. */
export const DELETIONS_KEPT = 100_000;

/** Whether a copy at `held` cannot be brought to `current` by changes alone. */
export const needsWhole = (held: Position, current: Position): boolean =>
  held.epoch !== current.epoch ||
  held.version > current.version ||
  held.version < current.version - DELETIONS_KEPT;

/** Answers can cross on the way; one that would move a copy back is dropped. */
export const isBehind = (changes: Position, held: Position): boolean =>
  changes.epoch === held.epoch && changes.version < held.version;
