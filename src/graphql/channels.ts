import { channel } from 'node:diagnostics_channel';
import { guard } from '../core/faults';
import { late } from '../core/loading/late';
import { undoAll } from '../core/teardown';
import { type Frame, frames } from '../tracing/frames';
import type { Entry, Execution, ExecutionArgs } from './execution';

/** One object for all events of a call. It has neither `result` nor `error` while a promise is pending. */
interface Message extends ExecutionArgs {
  readonly result?: unknown;
  readonly error?: unknown;
}

const SITE = 'graphql.channels';
const execution = late<typeof import('./execution')>(() => require('./execution'));
const running = new WeakMap<Message, Execution>();

function begin(entry: Entry, message: Message): Frame | undefined {
  const begun = execution().Execution.begin(entry, message);
  if (begun !== undefined) running.set(message, begun);
  return begun?.frame;
}

function end(message: Message): void {
  if ('error' in message) running.get(message)?.end({ error: message.error });
  else if ('result' in message) running.get(message)?.end({ value: message.result });
}

/**
 * Follows graphql 17, however it was loaded or bundled. The channels of single fields are left alone, since a listener
 * there slows every resolver.
 */
export function followChannel(entry: Entry): () => void {
  const start = channel(`tracing:graphql:${entry}:start`);
  const ends = ['end', 'asyncStart'].map((event) => channel(`tracing:graphql:${entry}:${event}`));
  const onEnd = (message: unknown): void => guard(SITE, () => end(message as Message));
  const store = frames as never;
  start.bindStore(store, (message) => guard(SITE, () => begin(entry, message as Message)) ?? frames.getStore());
  for (const each of ends) each.subscribe(onEnd);
  return undoAll([() => start.unbindStore(store), ...ends.map((each) => () => each.unsubscribe(onEnd))]);
}
