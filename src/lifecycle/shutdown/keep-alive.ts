import { subscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { guard } from '../../core/faults';
import { makeRoom } from '../../http/listener-room';
import { addGate, isOwnServer } from '../../http/server/app-servers';
import { type AppSocket, openConnections } from './connections';

interface RequestStart {
  request: IncomingMessage;
  response: ServerResponse;
  socket: object;
  server: object;
}

/** By socket, the response after which we close it. */
const lastResponses = new WeakMap<object, ServerResponse>();
const unanswerable = new WeakSet<IncomingMessage>();

function makeLast(socket: object, response: ServerResponse): void {
  if (response.headersSent || !response.shouldKeepAlive) return;
  response.shouldKeepAlive = false;
  lastResponses.set(socket, response);
}

function closeAfterRunning(socket: AppSocket): void {
  const response = socket._httpMessage;
  if (!response) return;
  if ((socket.parser?.incoming ?? response.req) === response.req) {
    makeLast(socket, response);
    return;
  }
  // A pipelined response can be reached only when its turn has come.
  makeRoom(response);
  response.once('finish', () => closeAfterRunning(socket));
}

/** Of pipelined requests only the last may close the connection, or those behind it would run and get no answer. */
function onRequest({ request, response, socket, server }: RequestStart): void {
  if (isOwnServer(server)) return;
  const earlier = lastResponses.get(socket);
  // Node sets the flag again when the app writes `Connection: keep-alive` itself.
  if (earlier?.headersSent && !earlier.shouldKeepAlive) {
    unanswerable.add(request);
    return;
  }
  if (earlier && !earlier.headersSent) earlier.shouldKeepAlive = true;
  makeLast(socket, response);
}

/** From now on every answer asks its client to reconnect, which lets a load balancer move it to another instance. */
export function endKeepAlive(): void {
  for (const { socket } of openConnections()) closeAfterRunning(socket);
  subscribe('http.server.request.start', (start) => guard('shutdown', () => onRequest(start as RequestStart)));
  // A client that was told to close sends these again elsewhere, so they must not have run here.
  addGate((request) => unanswerable.has(request));
}
