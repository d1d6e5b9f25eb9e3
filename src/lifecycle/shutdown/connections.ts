import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2Session } from 'node:http2';
import { type Server, Socket } from 'node:net';
import { undoAll } from '../../core/teardown';
import { makeRoom } from '../../http/listener-room';
import { activeHandles, appServers, isOwnServer, onAppListening } from '../../http/server/app-servers';

interface Parser {
  socket?: AppSocket | null;
  /** The request that was read last. */
  incoming?: IncomingMessage | null;
}

/** What Node keeps on a server's socket, and has no public name for. */
export interface AppSocket extends Socket {
  server?: Server;
  /** Present while the socket speaks HTTP/1. */
  parser?: Parser | null;
  /** The response that is being made or sent. It stays until its last byte is with the system. */
  _httpMessage?: ServerResponse | null;
  /** The TCP socket under a TLS one. */
  _parent?: AppSocket | null;
  /** Gone once the socket is closed, or was sent to another process. */
  _handle?: object | null;
}

/** Node's own lists of a server's HTTP/1 connections. `idle` ones have read a request, and no part of another. */
interface ParserLists {
  all(): Parser[];
  idle(): Parser[];
}

export interface Connection {
  /** The one that the app reads and writes: with TLS, the secure socket. */
  socket: AppSocket;
  handshaking: boolean;
}

const FIRST_PRUNING_AT = 1024;

/** By TCP socket. */
const connections = new Map<AppSocket, Connection>();
let pruneAt = FIRST_PRUNING_AT;

export const sessions = new Set<Http2Session>();

function forget(this: AppSocket): void {
  connections.delete(this);
}

/** A socket that was sent to another process never emits `close`. */
function prune(): void {
  for (const tcp of connections.keys()) if (!tcp._handle) connections.delete(tcp);
  pruneAt = Math.max(FIRST_PRUNING_AT, 2 * connections.size);
}

function note(socket: AppSocket, handshaking = false): void {
  const tcp = socket._parent ?? socket;
  const known = connections.get(tcp);
  if (known) {
    if (socket !== tcp) Object.assign(known, { socket, handshaking });
    return;
  }
  if (connections.size >= pruneAt) prune();
  connections.set(tcp, { socket, handshaking });
  makeRoom(tcp);
  tcp.on('close', forget);
}

function noteSession(session: Http2Session): void {
  sessions.add(session);
  session.once('close', () => sessions.delete(session));
}

function parserListsOf(server: Server): ParserLists | undefined {
  const key = Object.getOwnPropertySymbols(server).find(({ description }) => description === 'http.server.connections');
  const lists = key && Reflect.get(server, key);
  // Deno keeps something else under that name.
  return typeof lists?.all === 'function' && typeof lists.idle === 'function' ? lists : undefined;
}

/** A server lists neither its sockets nor its HTTP/2 sessions, so they are noted as they open. */
export function trackConnections(): () => void {
  const tracked = new WeakSet<Server>();
  let active = true;
  const stopWatching = onAppListening((server) => {
    if (tracked.has(server)) return;
    tracked.add(server);
    const isSecure = 'setSecureContext' in server;
    server.prependListener('connection', (socket: Socket) => {
      if (active && socket instanceof Socket) note(socket, isSecure);
    });
    server.prependListener('secureConnection', (socket: Socket) => active && note(socket));
    server.prependListener('session', (session: Http2Session) => active && noteSession(session));
  });
  return undoAll([stopWatching, () => (active = false)]);
}

/** Adds those that opened before `start()`, and those handed to a server that does not listen, as for sticky sessions. */
export function findUntracked(): void {
  for (const handle of activeHandles()) {
    const server = handle instanceof Socket && (handle as AppSocket).server;
    if (server && !isOwnServer(server)) note(handle);
  }
  for (const server of appServers()) {
    for (const { socket } of parserListsOf(server)?.all() ?? []) if (socket instanceof Socket) note(socket);
  }
}

export function openConnections(): Connection[] {
  prune();
  return [...connections.values()];
}

/** Gives a test, good for this moment, of whether an HTTP/1 socket has read only a part of a request. */
export function partialRequestTest(): (socket: AppSocket) => boolean {
  const idleByServer = new Map<Server, Set<Parser> | undefined>();
  return ({ server, parser, bytesRead }) => {
    if (!server || !parser || bytesRead === 0) return false;
    if (!idleByServer.has(server)) {
      const lists = parserListsOf(server);
      idleByServer.set(server, lists && new Set(lists.idle()));
    }
    return idleByServer.get(server)?.has(parser) === false;
  };
}
