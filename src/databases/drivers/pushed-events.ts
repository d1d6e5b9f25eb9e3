import type { EventEmitter } from 'node:events';
import type { AnyFunction } from '../../patching/disguise';
import { makeRoom, releaseRoom } from '../../patching/stack-room';
import { wrap } from '../../patching/wrap';
import { Caller } from '../caller';
import { watchMethod } from './driver-method';

/** By event, who listens, and a `Function.prototype.call` that runs its function in their request. */
type Audiences = Map<unknown, { caller: Caller; call: AnyFunction }>;

const audiencesOf = new WeakMap<EventEmitter, Audiences>();

/** Only a connection that has such a listener pays for this. */
function bindEmit(connection: EventEmitter): Audiences {
  const audiences: Audiences = new Map();
  audiencesOf.set(connection, audiences);
  wrap(
    connection,
    'emit',
    (wrapped) =>
      function (...args: unknown[]): unknown {
        const bound = audiences.get(args[0])?.call;
        const limit = makeRoom(1);
        try {
          return bound ? bound.call(wrapped.original, this, ...args) : wrapped.original.apply(this, args);
        } finally {
          releaseRoom(limit, 1);
        }
      },
  );
  return audiences;
}

function noteListener(connection: EventEmitter, event: string): void {
  const audiences = audiencesOf.get(connection) ?? bindEmit(connection);
  const known = audiences.get(event);
  const isFirst = connection.listenerCount(event) === 0;
  if (known !== undefined && !isFirst) known.caller.share();
  else {
    const caller = new Caller();
    // The others were added before `start()`.
    if (!isFirst) caller.clear();
    audiences.set(event, { caller, call: caller.bind(Function.prototype.call) });
  }
}

/**
 * What a server pushes has no caller, and would run in the request that opened the connection. With this, the listeners
 * of `events` run in the request that added them, or in none if several did.
 */
export function bindPushedEvents(prototype: EventEmitter, events: readonly string[]): void {
  for (const name of ['on', 'addListener', 'prependListener'] as const) {
    watchMethod(prototype, name, (connection, [event]) => {
      if (events.includes(event as string)) noteListener(connection, event as string);
    });
  }
}
