import { EVENT_TYPES, type StoredEvent } from "../../db/records/event.ts";

/** Above this many events, a tenant's whole log no longer trains inside a Worker's memory. */
export const MAX_WORKER_EVENTS = 1_000_000;

export type LoggedEvent = Pick<StoredEvent, "user_hash" | "video_id" | "type" | "at" | "watch_seconds">;

/** Events in columns, 21 bytes each, in the order they were added. */
export class EventLog {
  size = 0;
  user = new Uint32Array(1_024);
  /** A place in `videoCodes`. */
  video = new Uint32Array(1_024);
  /** A place in `EVENT_TYPES`. */
  type = new Uint8Array(1_024);
  at = new Float64Array(1_024);
  /** NaN when the event had none. */
  watchSeconds = new Float32Array(1_024);
  readonly videoCodes = new Map<string, number>();
  readonly userCodes = new Map<string, number>();

  add(event: LoggedEvent): void {
    if (this.size === this.at.length) this.#grow(Math.ceil(this.size * 1.5));
    const row = this.size++;
    this.user[row] = intern(this.userCodes, event.user_hash);
    this.video[row] = intern(this.videoCodes, event.video_id);
    this.type[row] = EVENT_TYPES.indexOf(event.type);
    this.at[row] = event.at;
    this.watchSeconds[row] = event.watch_seconds ?? Number.NaN;
  }

  #grow(rows: number): void {
    this.user = new Uint32Array(this.user.buffer.transfer(rows * 4));
    this.video = new Uint32Array(this.video.buffer.transfer(rows * 4));
    this.type = new Uint8Array(this.type.buffer.transfer(rows));
    this.at = new Float64Array(this.at.buffer.transfer(rows * 8));
    this.watchSeconds = new Float32Array(this.watchSeconds.buffer.transfer(rows * 4));
  }
}

function intern(codes: Map<string, number>, name: string): number {
  const code = codes.get(name) ?? codes.size;
  if (code === codes.size) codes.set(name, code);
  return code;
}
