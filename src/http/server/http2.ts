import { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { IncomingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import { guard } from '../../core/faults';
import { bindEmitter } from '../../tracing/frames';
import { makeRoom } from '../listener-room';
import { onAppListening } from './app-servers';
import { type Carrier, SERVED } from './current-request';
import { beginCall, endCall, isGrpc, isGrpcCall } from './grpc';
import { watchLoopWait } from './loop-wait';
import { begin, dispatch, finish, isRecording } from './requests';
import type { ServedRequest } from './served-request';
import { hookServer } from './server-hook';

/** A stream of the core API has no request or response object; these stand in with what we read of them. */
function beginStream(stream: ServerHttp2Stream, headers: IncomingHttpHeaders, rawHeaders: string[]): void {
  const request = {
    method: headers[':method'],
    url: headers[':path'] ?? '/',
    httpVersionMajor: 2,
    headers,
    rawHeaders,
    socket: stream.session?.socket,
  };
  const response = Object.defineProperties(new EventEmitter(), {
    req: { value: request },
    stream: { value: stream, writable: true },
    headersSent: { get: () => stream.headersSent },
    statusCode: { get: () => Number(stream.sentHeaders?.[':status'] ?? 200) },
    getHeaders: { value: () => stream.sentHeaders ?? {} },
  });
  const served = begin(request as unknown as IncomingMessage, response as unknown as ServerResponse);
  (stream as Carrier)[SERVED] = served;
  if (isGrpc(headers)) beginCall(served, stream);
  makeRoom(stream);
  stream.on('close', () => {
    const wasAnswered = isGrpcCall(served) ? guard('http.record', () => endCall(served, stream)) : undefined;
    // A call is complete with its status, however its stream is closed after that.
    if (wasAnswered !== undefined) {
      Object.assign(response, { stream: { aborted: !wasAnswered, sentHeaders: stream.sentHeaders } });
    }
    response.emit('close');
  });
}

/** A gRPC handler runs within the `stream` event, or within an event of its stream. */
function dispatchHttp2(served: ServedRequest, event: string, deliver: () => boolean): boolean {
  if (event !== 'stream') return dispatch(served, event, deliver);
  if (!isGrpcCall(served)) return deliver();
  return dispatch(served, event, () => {
    const { stream } = served.response as unknown as { stream: ServerHttp2Stream };
    if (served.frame !== undefined) bindEmitter(served.frame, stream);
    return deliver();
  });
}

function announce(server: object, [event, first, second, , rawHeaders]: unknown[]): void {
  if (event === 'request' || event === 'checkContinue' || event === 'checkExpectation') {
    const request = first as (IncomingMessage & Carrier & { stream: ServerHttp2Stream }) | undefined;
    if (request?.httpVersionMajor !== 2 || request[SERVED] !== undefined) return;
    guard('http.begin', () => {
      const served = begin(request, second as ServerResponse);
      // The response to a HEAD closes only once the app has ended it, which an event stream never does.
      if (request.method !== 'HEAD') return;
      makeRoom(request.stream);
      request.stream.on('close', () => finish(served));
    });
  } else if (event === 'stream' && isRecording() && (server as EventEmitter).listenerCount('request') === 0) {
    guard('http.begin', () =>
      beginStream(first as ServerHttp2Stream, second as IncomingHttpHeaders, (rawHeaders ?? []) as string[]),
    );
  }
}

/** Reads the servers' own events, since Node 20 publishes no channel for HTTP/2. */
export function watchHttp2(): () => void {
  const watched = new Set<() => void>();
  const stopListening = onAppListening((server) => {
    if (!/^Http2(Secure)?Server$/.test(server.constructor.name)) return;
    hookServer(server, dispatchHttp2, announce);
    // Only gRPC's deadlines need the loop watched, and a server with a `request` listener does not serve gRPC.
    if (server.listenerCount('request') > 0) return;
    const stopWatching = watchLoopWait();
    const stop = (): void => {
      stopWatching();
      server.off('close', stop);
      watched.delete(stop);
    };
    watched.add(stop);
    server.on('close', stop);
  });
  return () => {
    stopListening();
    for (const stop of watched) stop();
  };
}
