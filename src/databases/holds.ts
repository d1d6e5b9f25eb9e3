import type { Owner } from './owner';
import type { Statement } from './statements/known-statements';

/** A caller's wait for a connection, or its hold on one. */
export interface Claim {
  readonly owner: Owner | undefined;
  /** On the scale of `clock.now()`. */
  readonly sinceMs: number;
}

export interface Hold extends Claim {
  /** The latest that it sent. */
  statement: Statement | undefined;
  /** How many of its calls are under way. */
  running: number;
  /** When its last call ended, or else when it began. */
  usedMs: number;
  /** The holds of its pool, by connection. */
  readonly among: Map<object, Hold>;
}

/** Its entries are overwritten and not deleted, which is cheaper for a connection that is taken again and again. */
const holds = new WeakMap<object, Hold | undefined>();

export function addHold(connection: object, hold: Hold): void {
  release(connection);
  holds.set(connection, hold);
  hold.among.set(connection, hold);
}

/** With `only`, nothing happens if the connection has passed from that hold to another. */
export function release(connection: object, only?: Hold): void {
  const hold = holds.get(connection);
  if (hold === undefined || (only !== undefined && only !== hold)) return;
  holds.set(connection, undefined);
  hold.among.delete(connection);
}

export const holdOn = (connection: object): Hold | undefined => holds.get(connection);
