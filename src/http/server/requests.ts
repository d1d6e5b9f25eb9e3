import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { isNativeError } from 'node:util/types';
import { guard, reportFault } from '../../core/faults';
import { HookList } from '../../core/lists/hook-list';
import { clock } from '../../core/time/clock';
import { nextTick, queueMicrotask } from '../../core/time/real-time';
import { emitIn, frames, inheritedEmitOf, ownEmitOf } from '../../tracing/frames';
import { startLingering } from '../../work/lingering';
import { errorTypeOf } from '../../work/outcome';
import { WorkNote } from '../../work/work';
import { makeRoom } from '../listener-room';
import { findings, routeOf } from '../routes/findings';
import { isOwnServer } from './app-servers';
import { type Carrier, SERVED } from './current-request';
import { sentStatus } from './message-reads';
import { type RequestObserver, RequestRecord, type ServedRequest, type Stage } from './served-request';
import { hookServer } from './server-hook';
import { betterRoute, endWaits, innerSpans, waitForRoute } from './span-routes';

// The owner of each request's record. One subscription serves `start()` and `intercept()`, which works without it.

const CHANNEL = 'http.server.request.start';
/** Responses that wait behind another on their connection: they get no `close` event if it breaks. */
const pipelined = new WeakMap<object, Set<ServedRequest>>();
/** Whether all of an HTTP/1 response was handed to the socket, once its last write has ended. */
const wasSent = new WorkNote<boolean>();
const watchers = new HookList<Watcher>();

/** Told of each request whose result is final, before it is recorded, so they may still name its principal or tags. */
export const settledHooks = new HookList<(served: ServedRequest) => void>();

/** A reason to follow requests. */
export interface Watcher {
  readonly observer?: RequestObserver;
  /** Runs inside the observer's own stage, just before the app. */
  readonly interceptors?: Stage;
}

export const NO_OBSERVER: RequestObserver = {
  trustedProxies: 0,
  around: undefined,
  routeOf,
  began() {},
  principalKnown() {},
  ended() {},
};

/** The first of each kind among the watchers. */
const current: { observer: RequestObserver; interceptors: Stage | undefined } = {
  observer: NO_OBSERVER,
  interceptors: undefined,
};

function chooseCurrent(): void {
  current.observer = watchers.all.find(({ observer }) => observer)?.observer ?? NO_OBSERVER;
  current.interceptors = watchers.all.find(({ interceptors }) => interceptors)?.interceptors;
}

/** Every `ServedRequest` is a record that `begin` made. */
const recordOf = (served: ServedRequest): RequestRecord => served as RequestRecord;

export function dispatch(served: ServedRequest, event: string, deliver: () => boolean): boolean {
  const record = recordOf(served);
  const { around } = record.observer;
  const { interceptors } = current;
  record.dispatched = true;
  // A stream of HTTP/2's core API has no request or response to give an interceptor.
  const next = interceptors === undefined || event === 'stream' ? deliver : () => interceptors(served, deliver, event);
  return around === undefined ? next() : around(served, next, event);
}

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

/**
 * What the framework was handed as an error, if it was one. Some apps pass each answer to a last middleware with
 * `next(body)`, so what is no `Error` counts only where the request failed. Under 500 it must also read as a complaint.
 */
function caughtError(served: ServedRequest, completed: boolean): unknown {
  const caught = findings.of(served)?.error;
  if (caught === undefined || caught instanceof Error || isNativeError(caught)) return caught;
  const { response } = served;
  const status = sentStatus(response);
  // A framework breaks off a response that has begun. A client who leaves, before it or after its `end()`, is no failure.
  const wasBrokenOff = !completed && response.headersSent && !response.finished;
  const isComplaint = typeof caught === 'string' || typeof (caught as Error | null)?.message === 'string';
  return status >= 500 || (isComplaint && (status >= 400 || wasBrokenOff)) ? caught : undefined;
}

/** Decides the result. */
function settle(served: RequestRecord, thrown?: unknown): void {
  const { response } = served;
  const sent = wasSent.of(served);
  served.markSettled();
  const completed = sent ?? wasCompleted(served);
  startLingering(served, completed ? undefined : response);
  const escaped = thrown ?? (sent ? undefined : (response.errored ?? undefined));
  const error = served.error ?? escaped ?? caughtError(served, completed);
  served.error = error;
  const failed = error !== undefined && !followsFromLeaving(error, served);
  if (completed || response.headersSent) served.statusCode = sentStatus(response);
  else if (escaped !== undefined && failed) served.statusCode = 500;
  const statusFailed = completed ? (served.statusCode as number) >= 500 : failed && served.statusCode !== undefined;
  if (statusFailed || served.declaredFailed) {
    served.outcome = 'error';
    served.errorType = error === undefined ? String(served.statusCode) : errorTypeOf(error);
  } else if (!completed) {
    served.outcome = 'cancelled';
  }
}

function conclude(record: RequestRecord, endMs: number): void {
  record.observer.ended(record, endMs);
  record.span?.end();
  if (record.dispatched) record.release();
}

function concludeLater(record: RequestRecord, endMs: number): boolean {
  return waitForRoute(record, () => {
    record.reviseRoute((detected) => betterRoute(detected, record.span?.route));
    conclude(record, endMs);
  });
}

function wrapUp(record: RequestRecord, endMs: number): void {
  record.closeSteps();
  if (innerSpans.of(record) === undefined || !concludeLater(record, endMs)) conclude(record, endMs);
}

/**
 * A response can close ahead of the promise of the handler that ended it. A tick that is queued from a microtask runs
 * after all microtasks, and still before any I/O. A `pipeline()` into the response needs a few such rounds.
 */
function wrapUpInThisTurn(record: RequestRecord, endMs: number, roundsLeft = 8): void {
  if (roundsLeft === 0 || record.steps?.opened.isEmpty !== false) wrapUp(record, endMs);
  else awaitRound(record, endMs, roundsLeft - 1);
}

// Apart, since its closures would cost each request an allocation.
function awaitRound(record: RequestRecord, endMs: number, roundsLeft: number): void {
  record.wasHeld = true;
  record.steps?.windDown(endMs);
  queueMicrotask(() => nextTick(guard, 'http.record', () => wrapUpInThisTurn(record, endMs, roundsLeft)));
}

/** Records the request, once. `thrown` is an error that escaped the app's handler. */
export function finish(served: ServedRequest, thrown?: unknown): void {
  if (served.settled) return;
  try {
    const endMs = clock.now();
    const record = recordOf(served);
    record.durationMs = endMs - record.startMs;
    settle(record, thrown);
    for (const hook of settledHooks.all) hook(record);
    record.span?.settle();
    // What the app aborts because its client has left is what that client gave up on. A throw may end the process.
    if (record.outcome === 'cancelled' || thrown !== undefined) wrapUp(record, endMs);
    else wrapUpInThisTurn(record, endMs);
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

/**
 * Hears the response's events in its `emit`. Listeners would cost more, count towards the limit at which Node warns, and
 * be the app's to remove. `socket` is that of an HTTP/1 request.
 */
function followResponse(served: ServedRequest, response: ServerResponse, socket: Socket | undefined): void {
  const own = ownEmitOf(response);
  // Declared first, for the reason given in `bindEmitter`.
  function emit(this: ServerResponse, ...args: unknown[]): boolean {
    if (args[0] === 'close') {
      // Interceptors, filters and span processors are called by `finish`, so it runs in the request's frame.
      const { frame } = served;
      if (frame !== undefined && frames.getStore() !== frame) return frames.run(frame, Reflect.apply, emit, this, args);
      finish(served);
    } else if (args[0] === 'finish' && socket !== undefined) {
      // This spares the usual request several reads of the response: see `lateRead`. Node 20 emits the event also when
      // the write was cut off.
      wasSent.set(served, !socket.destroyed && !socket.errored);
    }
    return emitIn(served.frame, own ?? inheritedEmitOf(response), this, args);
  }
  response.emit = emit;
}

export function begin(request: IncomingMessage, response: ServerResponse, socket?: Socket): ServedRequest {
  const { observer } = current;
  const served = new RequestRecord(request, response, observer);
  (request as Carrier)[SERVED] = served;
  followResponse(served, response, socket);
  observer.began(served);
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
    if (current.observer.around !== undefined || current.interceptors !== undefined) hookServer(server, dispatch);
    const served = begin(request, response, socket);
    if (socket._httpMessage && socket._httpMessage !== response) followPipelined(socket, served);
  } catch (error) {
    reportFault('http.begin', error);
  }
}

/** Follows the requests to the app's HTTP/1 servers until the returned function is called, once. */
export function watchRequests(watcher: Watcher): () => void {
  if (watchers.all.length === 0) subscribe(CHANNEL, onRequestStart);
  const remove = watchers.add(watcher);
  chooseCurrent();
  return () => {
    remove();
    chooseCurrent();
    endWaits();
    if (watchers.all.length === 0) unsubscribe(CHANNEL, onRequestStart);
  };
}

/** Whether `start()` is recording HTTP traffic. */
export function isRecording(): boolean {
  return current.observer !== NO_OBSERVER;
}
