import http, { type IncomingMessage, type ServerResponse } from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { guard } from '../../core/faults';
import { adoptServer, isOwnServer } from '../server/app-servers';
import { servedOf } from '../server/current-request';
import { begin, dispatch, isRecording } from '../server/requests';
import { hookServer } from '../server/server-hook';

function announce(server: object, [event, request, response]: unknown[]): void {
  const isRequest = event === 'request' || event === 'checkContinue' || event === 'checkExpectation';
  if (!(isRequest || event === 'listening') || !isRecording() || isOwnServer(server)) return;
  guard('http.begin', () => {
    // One that listened before start() is known from its first request.
    if ((server as net.Server).listening) adoptServer(server as net.Server);
    // HTTP/2 has its own watcher.
    if (request instanceof http.IncomingMessage && servedOf(request) === undefined) {
      begin(request as IncomingMessage, response as ServerResponse);
    }
  });
}

/** Bun's `node:http` and `node:net` servers publish nothing, so their own events are read. The hooks stay for good. */
export function watchBunHttp(): void {
  for (const { prototype } of [http.Server, https.Server, net.Server]) {
    hookServer(Object.create(prototype), dispatch, announce);
  }
}
