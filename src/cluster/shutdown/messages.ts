import type { EventEmitter } from 'node:events';
import { guard } from '../../core/faults';

/**
 * These go over the cluster's own pipe, so they need no folder and stay in order with Node's `disconnect`.
 * Node keeps a message whose `cmd` starts with `NODE_` from the app's `message` listeners.
 */
const CMD = 'NODE_OTEL_ACTUATOR';

export type ShutdownMessage =
  /** From a worker: it shuts down when told to. */
  | { act: 'present' }
  /** From a worker: its `shutdown` endpoint was called, which is meant for the service. */
  | { act: 'asked'; reason: string }
  /** From the primary. `startDate` is in milliseconds since the epoch. With `appListens`, its app may pass the signal on. */
  | { act: 'shutDown'; reason: string; startDate: number; timeout: number; appListens: boolean }
  /** From a primary that is exiting. With `forced` it waits for nobody; with `accepted`, connections came through it. */
  | { act: 'exiting'; forced: boolean; accepted: boolean };

interface Pipe {
  connected: boolean;
  send?(message: object, callback: () => void): unknown;
}

export function send(pipe: Pipe, message: ShutdownMessage): void {
  // With a callback, a closed pipe raises no 'error' event in the app.
  if (pipe.connected) pipe.send?.({ cmd: CMD, ...message }, () => {});
}

/** Returns the function that stops it. */
export function receive(pipe: EventEmitter, listener: (message: ShutdownMessage) => void): () => void {
  const onMessage = (message: ShutdownMessage & { cmd?: string }): void => {
    if (message.cmd === CMD) guard('cluster.shutdown', () => listener(message));
  };
  pipe.on('internalMessage', onMessage);
  return () => void pipe.off('internalMessage', onMessage);
}
