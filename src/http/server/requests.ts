import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { reportFault } from '../../core/faults';
import { clock } from '../../core/time/clock';
import { errorTypeOf } from '../error-type';
import { keepRoom, makeRoom } from '../listener-room';
import { isOwnServer } from './app-servers';
import { type Carrier, SERVED } from './current-request';
import { sentStatus } from './response-head';
import { ServedRequest } from './served-request';
import { hookServer, stages } from './server-hook';

/** What `start()` does with requests. Without it they are followed for interceptors only. */
export interface Recorder {
  readonly trustedProxies: number;
  begin(served: ServedRequest): void;
  record(served: ServedRequest, endMs: number): void;
}

const CHANNEL = 'http.server.request.start';
/** Responses that wait behind another on their connection: they get no `close` event if it breaks. */
const pipelined = new WeakMap<object, Set<ServedRequest>>();
let recorder: Recorder | undefined;
let watchers = 0;

function wasCompleted({ response, isHttp2 }: ServedRequest): boolean {
  const stream = isHttp2 ? (response as { stream?: { aborted?: boolean; rstCode?: number } }).stream : undefined;
  if (stream !== undefined) return stream.aborted !== true && !stream.rstCode;
  // A response that was sent has let go of its socket; one that was ended after the client left has not.
  return response.writableFinished && response.socket?.destroyed !== true;
}

/** Whether an error only follows from the client's leaving, as those of a body parser or a piped stream do. */
function followsFromLeaving(error: unknown, { request, response }: ServedRequest): boolean {
  const type = errorTypeOf(error);
  if (type === 'ECONNRESET') return error === request.errored || response.socket === null;
  return type === 'ERR_STREAM_PREMATURE_CLOSE' || (type === 'ECONNABORTED' && !request.complete);
}

/** Decides the result. */
function settle(served: ServedRequest, thrown?: unknown): void {
  const { response, sent } = served;
  served.markSettled();
  const completed = sent ?? wasCompleted(served);
  const escaped = thrown ?? (sent ? undefined : (response.errored ?? undefined));
  const error = served.error ?? escaped ?? served.finding?.error;
  served.error = error;
  const failed = error !== undefined && !followsFromLeaving(error, served);
  if (completed || response.headersSent) served.statusCode = sentStatus(response);
  else if (escaped !== undefined && failed) served.statusCode = 500;
  if (completed ? (served.statusCode as number) >= 500 : failed && served.statusCode !== undefined) {
    served.outcome = 'error';
    served.errorType = error === undefined ? String(served.statusCode) : errorTypeOf(error);
  } else if (!completed) {
    served.outcome = 'cancelled';
  }
  served.onSettled?.();
}

/** Records the request, once. `thrown` is an error that escaped the app's handler. */
export function finish(served: ServedRequest, thrown?: unknown): void {
  if (served.settled) return;
  try {
    const endMs = clock.now();
    settle(served, thrown);
    served.recorder?.record(served, endMs);
    served.span?.end();
    if (served.dispatched) served.release();
  } catch (error) {
    reportFault('http.record', error);
  }
}

function followPipelined(socket: IncomingMessage['socket'], served: ServedRequest): void {
  const waiting = pipelined.get(socket) ?? new Set();
  if (!pipelined.has(socket)) {
    pipelined.set(socket, waiting);
    makeRoom(socket);
    socket.once('close', () => {
      for (const other of waiting) if (!other.settled && other.response.socket === null) finish(other);
    });
  }
  waiting.add(served);
  served.response.on('socket', () => waiting.delete(served));
}

export function begin(request: IncomingMessage, response: ServerResponse): ServedRequest {
  const served = new ServedRequest(request, response, recorder);
  (request as Carrier)[SERVED] = served;
  makeRoom(response);
  response.on('close', () => finish(served));
  recorder?.begin(served);
  return served;
}

function onRequestStart(message: unknown): void {
  try {
    const { request, response, server, socket } = message as {
      request: IncomingMessage;
      response: ServerResponse;
      server: object;
      socket: IncomingMessage['socket'] & { _httpMessage?: unknown };
    };
    if (isOwnServer(server)) return;
    if (stages.context !== undefined || stages.interceptors !== undefined) hookServer(server);
    const served = begin(request, response);
    // This spares the usual request several reads of the response: see `lateRead`.
    response.on('finish', () => {
      // Node 20 emits this event also when the write was cut off.
      served.sent = !socket.destroyed && !socket.errored;
    });
    if (socket._httpMessage && socket._httpMessage !== response) followPipelined(socket, served);
  } catch (error) {
    reportFault('http.begin', error);
  }
}

/** Follows the requests to the app's HTTP/1 servers until the returned function is called, once. */
export function watchRequests(): () => void {
  keepRoom();
  if (watchers++ === 0) subscribe(CHANNEL, onRequestStart);
  return () => {
    if (--watchers === 0) unsubscribe(CHANNEL, onRequestStart);
  };
}

export function useRecorder(next: Recorder | undefined): void {
  recorder = next;
}

/** Whether `start()` is recording HTTP traffic. */
export function isRecording(): boolean {
  return recorder !== undefined;
}
