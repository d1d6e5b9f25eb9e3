import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { errorMonitor } from 'node:events';
import type { ClientRequest, IncomingMessage } from 'node:http';
import { isIP, type Socket } from 'node:net';
import { type Attributes, type Context, context, type Span, type SpanContext } from '@opentelemetry/api';
import { guard } from '../../core/faults';
import { undoAll } from '../../core/teardown';
import { clock } from '../../core/time/clock';
import { nextTick } from '../../core/time/real-time';
import { isUnobserved } from '../../core/unobserved';
import { watchLibraries } from '../../patching/libraries';
import type { Listing } from '../../patching/library';
import { maskUrl } from '../../redaction/mask';
import { SUPPRESSED_KEY } from '../../tracing/context-keys';
import { failSpan } from '../../tracing/span-failure';
import type { Subject } from '../../work/open-steps';
import type { Outcome } from '../../work/outcome';
import { addStep, currentSteps } from '../../work/steps';
import type { EndedCall, HttpEvents } from '../events';
import { makeRoom } from '../listener-room';
import { ambientRequest } from '../server/current-request';
import { bracketed } from '../server/request-origin';
import type { HttpTimers } from '../timers';
import {
  CUT_OFF,
  type Failure,
  nodeFailure,
  noteConnectError,
  ofAbort,
  TIMED_OUT,
  undiciFailure,
  wasCollected,
} from './failure';
import { noteRedirect, onAbort, signalOfFetch, undici, watchFetchSignals } from './fetch-signals';
import { abortCause, nodeFetch } from './node-fetch';
import { pathOfSocket, printablePath, watchSocketPaths } from './socket-paths';

/** By the semantic conventions, a call that the app cancelled is no error, and a Unix socket has no port. */
function endClientSpan(
  span: Span & { attributes?: Attributes },
  { outcome, errorType, socketPath }: ClientCall,
  error: unknown,
): void {
  if (socketPath !== undefined) {
    span.setAttributes({
      'server.address': socketPath,
      'network.peer.address': socketPath,
      'network.transport': 'unix',
    });
    // The API cannot unset an attribute.
    delete span.attributes?.['server.port'];
  }
  if (outcome === 'error') failSpan(span.setAttribute('error.type', errorType as string), error);
  span.end();
}

type Report = (call: ClientCall, endMs: number) => void;

/** A step's address, so that calls which differ only in their query fold into one row. */
export const withoutQuery = (url: string): string => url.replace(/[?#].*/s, '');

/** One outgoing request. */
export class ClientCall implements EndedCall, Subject {
  readonly startMs = clock.now();
  readonly #step = currentSteps()?.open(this, this.startMs);
  readonly #report: Report;
  readonly #scheme: string;
  readonly #path: string;
  #settled = false;
  #span: Span | undefined;
  readonly parent = ambientRequest();
  readonly method: string;
  readonly address: string;
  port: number;
  /** Set for a call over a Unix socket, whose `address` and `port` are only those of its URL. */
  socketPath: string | undefined;
  /** The connection of an undici request, until it settles. */
  socket: Socket | undefined;
  /** A request of `node:http`, until it settles. */
  request: ClientRequest | undefined;
  /** The app destroyed a `node:http` request in answer to its `timeout` event. */
  timedOut = false;
  /** The signal of a `fetch`, until it settles. */
  signal: AbortSignal | undefined;
  /** Ends the watch on that signal, which lasts until the call has a connection. */
  unwatch: (() => void) | undefined;
  /** When the head of the response came. */
  answeredMs: number | undefined;
  /** Since when the response of `node:http` has waited, with a full buffer, for the app to read it. */
  stalledMs: number | undefined;
  durationMs = 0;
  statusCode: number | undefined;
  outcome: Outcome = 'success';
  errorType: string | undefined;
  /** Where the listeners of its response are to run, unless an instrumentation sees to that. */
  context: Context | undefined;
  /** For an exemplar. */
  ids: SpanContext | undefined;

  constructor(report: Report, method: string, scheme: string, address: string, port: string | undefined, path: string) {
    this.#report = report;
    this.method = method;
    this.#scheme = scheme;
    this.address = address.replace(/^\[|\]$/g, '');
    this.port = Number(port) || (scheme === 'https:' ? 443 : 80);
    this.#path = path;
  }

  get url(): string {
    const host = bracketed(this.address);
    const port = this.port === (this.#scheme === 'https:' ? 443 : 80) ? '' : `:${this.port}`;
    return maskUrl(this.#path.startsWith('/') ? `${this.#scheme}//${host}${port}${this.#path}` : this.#path);
  }

  get kind(): 'http' {
    return 'http';
  }

  get name(): string {
    return this.method;
  }

  get detail(): string {
    return withoutQuery(this.url);
  }

  get peer(): string {
    return this.socketPath === undefined ? `${bracketed(this.address)}:${this.port}` : printablePath(this.socketPath);
  }

  /** undici leaves in the socket what the app is not ready for. */
  get isUnread(): boolean {
    return this.stalledMs !== undefined || (this.answeredMs !== undefined && (this.socket?.readableLength ?? 0) > 0);
  }

  get bytesSent(): number | undefined {
    return (this.socket ?? this.request?.socket)?.bytesWritten;
  }

  shownBy(span: Span): void {
    this.ids = span.spanContext();
  }

  /** The call gives `span` its status, and ends it. */
  endWith(span: Span): void {
    this.#span = span;
    this.shownBy(span);
  }

  /** Keeps the call from being recorded. */
  discard(): void {
    this.unwatch?.();
    this.#step?.close();
    this.#settled = true;
  }

  /**
   * Decides the result and records it, once. Dropping the body of a 404 does not make it any less of an error. A call
   * that is cancelled after it has lain unread since `unreadMs` is timed until then.
   */
  settle(given?: Failure, unreadMs?: number): void {
    this.unwatch?.();
    this.signal = undefined;
    if (this.#settled) return;
    this.#settled = true;
    this.socket = undefined;
    this.request = undefined;
    const failure = given === 'cancelled' && this.timedOut ? TIMED_OUT : given;
    const cause = typeof failure === 'object' ? failure : undefined;
    if (cause !== undefined || (this.statusCode ?? 0) >= 400) {
      this.outcome = 'error';
      this.errorType = cause?.type ?? String(this.statusCode);
    } else if (failure === 'cancelled') {
      this.outcome = 'cancelled';
    }
    if (this.socketPath !== undefined) this.socketPath = printablePath(this.socketPath);
    this.#record(failure === 'cancelled' ? unreadMs : undefined, cause?.error);
    const span = this.#span;
    if (span?.isRecording()) guard('http.span', () => endClientSpan(span, this, cause?.error));
  }

  #record(untilMs: number | undefined, error: unknown): void {
    const steps = this.#step?.close();
    guard('http.client', () => {
      const endMs = clock.now();
      this.durationMs = (untilMs ?? endMs) - this.startMs;
      this.#report(this, endMs);
      addStep(steps, this, this.startMs, untilMs ?? endMs, this.outcome === 'error', error);
    });
  }
}

export interface UndiciRequest {
  readonly method: string;
  readonly origin: string | URL;
  readonly path: string;
  readonly upgrade?: unknown;
  headers?: unknown;
  addHeader?(name: string, value: string): unknown;
}

/** `null` for a request that is left out. */
const calls = new WeakMap<object, ClientCall | null>();

/** Whether a call that is made now is our own or an exporter's. */
export const isLeftOut = (): boolean => isUnobserved() || context.active().getValue(SUPPRESSED_KEY) === true;

function follow(request: object, create: () => ClientCall | null): ClientCall | undefined {
  let call = calls.get(request);
  if (call === undefined) {
    call = isLeftOut() ? null : create();
    calls.set(request, call);
  }
  return call ?? undefined;
}

/** A `timeout` event counts only if the app destroys the request in it: the default agent emits one after 5 s. */
function onTimeout(this: ClientRequest): void {
  nextTick(() => {
    const call = calls.get(this);
    if (call && (this.destroyed || this.socket?.destroyed)) call.timedOut = true;
  });
}

/** An error of `connect` names the socket's path, or the port that the Host header may have hidden. */
function notePeer(call: ClientCall, error: unknown): void {
  const { syscall, address, port } = (error ?? {}) as { syscall?: string; address?: string; port?: number };
  if (syscall !== 'connect') return;
  if (port !== undefined) call.port = port;
  else if (address !== undefined && isIP(address) === 0) call.socketPath = address;
}

function beginNodeCall(request: ClientRequest & { res?: IncomingMessage | null }, report: Report): ClientCall {
  const port = /:(\d+)$/.exec(String(request.getHeader('host')))?.[1];
  const call = new ClientCall(report, request.method, request.protocol, request.host, port, request.path);
  call.socketPath = (request as { socketPath?: string }).socketPath || undefined;
  call.request = request;
  const fail = (failure: Failure): void =>
    call.settle(failure === 'cancelled' ? abortCause(request) : failure, call.stalledMs);
  makeRoom(request);
  request.prependListener('timeout', onTimeout);
  request.on(errorMonitor, (error: unknown) =>
    guard('http.client', () => {
      call.socketPath ??= pathOfSocket(request.socket);
      notePeer(call, error);
      fail(nodeFailure(request, error));
    }),
  );
  request.on('close', () => {
    call.statusCode ??= request.res?.statusCode;
    if (request.res?.complete || call.statusCode === 101) call.settle();
    else if (request.method === 'CONNECT' && request.res) call.settle();
    else fail(request.socket?.readableEnded ? CUT_OFF : 'cancelled');
  });
  return call;
}

/** The parser pushes `null` when the whole response has arrived, whether or not the app ever reads it. */
function settleOnArrival(call: ClientCall, response: IncomingMessage): void {
  const { push } = response;
  function value(this: IncomingMessage, chunk: unknown, encoding?: BufferEncoding): boolean {
    if (chunk === null && this.complete) call.settle();
    const hasRoom = push.call(this, chunk, encoding);
    if (chunk !== null) call.stalledMs = hasRoom ? undefined : clock.now();
    return hasRoom;
  }
  Object.defineProperty(response, 'push', { value, writable: true, configurable: true });
}

function beginUndiciCall(request: UndiciRequest, report: Report): ClientCall {
  const { protocol, hostname, port } = new URL(request.origin);
  const call = new ClientCall(report, request.method, protocol, hostname, port, request.path);
  const signal = signalOfFetch(request);
  call.signal = signal;
  call.unwatch = signal && onAbort(signal, () => guard('http.client', () => call.settle(ofAbort(signal.reason))));
  return call;
}

interface Message {
  request: ClientRequest & UndiciRequest;
  response: IncomingMessage;
  socket: Socket;
  error: unknown;
}

const HANDLERS: Readonly<Record<string, (message: Message, source: ClientCalls) => unknown>> = {
  // Node 20 and early versions of 22 have no `created`.
  'http.client.request.created': ({ request }, source) => source.ofNode(request),
  'http.client.request.start': ({ request }, source) => source.ofNode(request),
  // Without `created`, this is the first that is heard of a request that fails before it has a socket.
  'http.client.request.error': ({ request }, source) => source.ofNode(request),
  'http.client.response.finish': ({ request, response }, source) => {
    const call = source.ofNode(request);
    if (call === undefined) return;
    call.statusCode = response.statusCode;
    call.answeredMs = clock.now();
    settleOnArrival(call, response);
    if (call.context !== undefined) context.bind(call.context, response);
    call.socketPath ??= pathOfSocket(request.socket);
    // The Host header, from which the port was taken, may be the app's own invention.
    if (!String(request.getHeader('host')).includes(call.address)) call.port = request.socket?.remotePort ?? call.port;
  },
  'undici:request:create': ({ request }, source) => source.ofUndici(request) && source.onUndiciCall?.(request),
  'undici:client:connectError': ({ error }) => noteConnectError(error),
  'undici:client:sendHeaders': ({ request, socket }) => {
    const call = calls.get(request);
    if (!call) return;
    call.unwatch?.();
    call.socket = socket;
    call.socketPath = pathOfSocket(socket);
  },
  'undici:request:headers': ({ request, response }) => {
    const call = calls.get(request);
    if (!call) return;
    const { statusCode = 0, headers } = response;
    call.statusCode = statusCode;
    call.answeredMs = clock.now();
    if (call.signal !== undefined && statusCode >= 300 && statusCode < 400 && Array.isArray(headers)) {
      noteRedirect(`${request.origin}${request.path}`, headers, call.signal);
    }
  },
  'undici:request:trailers': ({ request }) => calls.get(request)?.settle(),
  'undici:request:error': ({ request, error }) => {
    const call = calls.get(request);
    if (!call) return;
    notePeer(call, error);
    // A signal that fired while the call waited in a pool.
    if (call.socket === undefined && call.signal?.aborted) call.settle(ofAbort(call.signal.reason));
    else call.settle(undiciFailure(request, call.socket, error), wasCollected(error) ? call.answeredMs : undefined);
  },
};

const CLIENTS: readonly Listing[] = [
  ['node-fetch', 'lib/index.js', 'isRedirect', () => nodeFetch],
  ['undici', 'index.js', 'setGlobalDispatcher', () => undici],
];

/** Times the app's outgoing requests, and announces the end of each. */
export class ClientCalls {
  readonly #report: Report;
  /** Told of each undici request that is followed, while headers can still be added. */
  onUndiciCall: ((request: UndiciRequest) => void) | undefined;

  constructor(timers: HttpTimers, events: HttpEvents) {
    this.#report = (call, endMs) => {
      const { socketPath, address, port } = call;
      const series = socketPath ? timers.clientSeries(call, socketPath) : timers.clientSeries(call, address, port);
      series.record(call.durationMs, endMs, call.ids);
      events.callEnded.emit(call);
    };
  }

  /** The call of a `node:http` request, begun if it is new; `undefined` if it is left out. */
  ofNode(request: ClientRequest): ClientCall | undefined {
    return follow(request, () => beginNodeCall(request, this.#report));
  }

  /** The same for a request of `fetch` or undici. An upgrade is left out, since no event would end it. */
  ofUndici(request: UndiciRequest): ClientCall | undefined {
    return follow(request, () =>
      request.upgrade || request.method === 'CONNECT' ? null : beginUndiciCall(request, this.#report),
    );
  }

  /** Keeps a request of either kind out of timers and exchanges, whether or not its call has begun. */
  leaveOut(request: object): void {
    calls.get(request)?.discard();
    calls.set(request, null);
  }

  /** Follows the calls until the returned function is called. */
  watch(): () => void {
    watchSocketPaths();
    watchLibraries(CLIENTS);
    const subscriptions = Object.entries(HANDLERS).map(([channel, handle]) => {
      const listener = (message: unknown): void => void guard('http.client', () => handle(message as Message, this));
      subscribe(channel, listener);
      return () => unsubscribe(channel, listener);
    });
    // The `fetch` of Bun and Deno is not undici's.
    const isNode = !process.versions.bun && !process.versions.deno;
    return undoAll(isNode ? [...subscriptions, watchFetchSignals(globalThis)] : subscriptions);
  }
}
