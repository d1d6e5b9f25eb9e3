import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Server } from 'node:net';
import { guard, reportFault } from '../../core/faults';
import { HookList } from '../../core/lists/hook-list';
import { Listeners } from '../../core/lists/listeners';
import type { Teardown } from '../../core/teardown';
import { wrap } from '../../patching/wrap';

/** Sees a request to one of the app's servers before the app and any instrumentation. `true`: it was answered here. */
export type Gate = (request: IncomingMessage, response: ServerResponse) => boolean;

const own = new WeakSet<object>();
const gated = new WeakSet<Server>();
const servers = new Set<Server>();
const listening = new Listeners<Server>('servers.listening');
const gates = new HookList<Gate>();

/** Marks a server as ours before it listens: it is not the app's, and no instrumentation of `emit` sees it. */
export function markOwnServer(server: Server): void {
  own.add(server);
  // Sentry assigns a wrapper to each server that gets a request.
  Object.defineProperty(server, 'emit', { get: () => EventEmitter.prototype.emit, set() {}, configurable: true });
}

export function isOwnServer(server: object): boolean {
  return own.has(server);
}

/** The app's servers that listen now: HTTP, HTTPS, HTTP/2 and plain TCP. */
export function appServers(): Server[] {
  return [...servers];
}

/** Calls `listener` for each of the app's servers that listens now or later. */
export function onAppListening(listener: (server: Server) => void): () => void {
  for (const server of servers) guard('servers.listening', () => listener(server));
  return listening.add(listener);
}

export function addGate(gate: Gate): () => void {
  return gates.add(gate);
}

function isAnswered(request: IncomingMessage, response: ServerResponse): boolean {
  // Not `guard`, whose closure would be allocated for each request.
  for (const gate of gates.all) {
    try {
      if (gate(request, response)) return true;
    } catch (error) {
      reportFault('servers.gate', error);
    }
  }
  return false;
}

/** On the instance, so that it stays outside whatever patches the prototype, before or after us. */
function installGates(server: Server): void {
  wrap(
    server,
    'emit',
    (wrapped) =>
      function (...args: unknown[]): boolean {
        if (args[0] === 'request' && isAnswered(args[1] as IncomingMessage, args[2] as ServerResponse)) return true;
        return wrapped.original.apply(this, args);
      },
  );
}

/** Counts a listening server as one of the app's. */
export function adoptServer(server: Server): void {
  if (own.has(server) || servers.has(server)) return;
  if (!gated.has(server)) installGates(server);
  gated.add(server);
  servers.add(server);
  server.once('close', () => servers.delete(server));
  listening.emit(server);
}

/** The servers, sockets and children that Node counts as keeping the process alive. */
export function activeHandles(): unknown[] {
  return (process as { _getActiveHandles?: () => unknown[] })._getActiveHandles?.() ?? [];
}

export function watchAppServers(): Teardown {
  const channel = 'tracing:net.server.listen:asyncEnd';
  const onListen = (message: unknown): void =>
    guard('servers.adopt', () => adoptServer((message as { server: Server }).server));
  subscribe(channel, onListen);
  // No public API lists the servers that were listening before start().
  for (const handle of activeHandles()) {
    if (handle instanceof Server && handle.listening) adoptServer(handle);
  }
  return () => void unsubscribe(channel, onListen);
}
