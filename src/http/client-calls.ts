import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { errorMonitor } from 'node:events';
import type { ClientRequest, IncomingMessage } from 'node:http';
import { context, createContextKey, type Span } from '@opentelemetry/api';
import { clock } from '../core/clock';
import { guard } from '../core/faults';
import { maskUrl } from '../core/redaction';
import { undoAll } from '../core/teardown';
import { isUnobserved } from '../core/unobserved';
import type { Outcome } from '../exchanges/exchange';
import { noteCall } from '../exchanges/recording';
import { clientSeries } from './client-timer';
import { ambientRequest } from './current-request';
import { errorTypeOf } from './error-type';
import { bracketed } from './request-origin';
import type { Result } from './server-timer';
import { describeResult } from './span-attributes';

const SUPPRESSED = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/** One outgoing request. */
export class ClientCall implements Result {
  readonly #startMs = clock.now();
  readonly #parent = ambientRequest();
  readonly #scheme: string;
  readonly #path: string;
  #settled = false;
  readonly method: string;
  readonly address: string;
  port: number;
  statusCode: number | undefined;
  outcome: Outcome = 'success';
  errorType: string | undefined;
  span: Span | undefined;

  constructor(method: string, scheme: string, address: string, port: string | undefined, path: string) {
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

  /** Decides the result and records it, once. `failure` is an error, or `cancelled` when the app itself gave up. */
  settle(failure?: unknown): void {
    if (this.#settled) return;
    this.#settled = true;
    if (failure === 'cancelled') {
      this.outcome = 'cancelled';
    } else if (failure !== undefined || (this.statusCode ?? 0) >= 400) {
      this.outcome = 'error';
      this.errorType = failure === undefined ? String(this.statusCode) : errorTypeOf(failure);
    }
    this.#record();
    const { span } = this;
    if (!span?.isRecording()) return;
    describeResult(span, this);
    // The instrumentation ends the span within this event, unless the request was aborted.
    process.nextTick(() => span.isRecording() && span.end());
  }

  #record(): void {
    guard('http.client', () => {
      const endMs = clock.now();
      const timeTaken = endMs - this.#startMs;
      clientSeries(this, this.address, this.port).record(timeTaken, endMs, this.span?.spanContext());
      if (this.#parent !== undefined) noteCall(this.#parent, this, timeTaken);
    });
  }
}

export interface UndiciRequest {
  readonly method: string;
  readonly origin: string | URL;
  readonly path: string;
  readonly upgrade?: unknown;
}

/** `null` for a request that is left out. */
const calls = new WeakMap<object, ClientCall | null>();

function follow(request: object, create: () => ClientCall | null): ClientCall | undefined {
  let call = calls.get(request);
  if (call === undefined) {
    call = isUnobserved() || context.active().getValue(SUPPRESSED) === true ? null : create();
    calls.set(request, call);
  }
  return call ?? undefined;
}

/** A deadline that passed is a failure; any other abort is the app's own choice. */
function failureOf(error: unknown): unknown {
  const { name, cause } = (error ?? {}) as Error;
  if (name !== 'AbortError') return error ?? 'cancelled';
  return (cause as Error | undefined)?.name === 'TimeoutError' ? cause : 'cancelled';
}

function beginNodeCall(request: ClientRequest & { res?: IncomingMessage | null }): ClientCall {
  const port = /:(\d+)$/.exec(String(request.getHeader('host')))?.[1];
  const call = new ClientCall(request.method, request.protocol, request.host, port, request.path);
  request.on(errorMonitor, (error: NodeJS.ErrnoException) => {
    // Destroying a request makes Node report "socket hang up", as it does when the server closes.
    const gaveUp = error.code === 'ECONNRESET' && error.syscall === undefined && !request.socket?.readableEnded;
    call.port = (error as { port?: number }).port ?? call.port;
    call.settle(gaveUp && request.destroyed ? 'cancelled' : failureOf(error));
  });
  request.on('close', () => {
    call.statusCode ??= request.res?.statusCode;
    if (request.res?.complete || call.statusCode === 101) call.settle();
    else if (request.method === 'CONNECT' && request.res) call.settle();
    else call.settle(request.socket?.readableEnded ? { code: 'ECONNRESET' } : 'cancelled');
  });
  return call;
}

/** The call of a `node:http` request, begun if it is new; `undefined` if it is left out. */
export function nodeCall(request: ClientRequest): ClientCall | undefined {
  return follow(request, () => beginNodeCall(request));
}

/** The same for a request of `fetch` or undici. An upgrade is left out, since no event would end it. */
export function undiciCall(request: UndiciRequest): ClientCall | undefined {
  return follow(request, () => {
    if (request.upgrade || request.method === 'CONNECT') return null;
    const { protocol, hostname, port } = new URL(request.origin);
    return new ClientCall(request.method, protocol, hostname, port, request.path);
  });
}

interface Message {
  request: ClientRequest & UndiciRequest;
  response: IncomingMessage;
  error: unknown;
}

const HANDLERS: Readonly<Record<string, (message: Message) => unknown>> = {
  // The first of these two is missing in early versions of Node 20 and 22.
  'http.client.request.created': ({ request }) => nodeCall(request),
  'http.client.request.start': ({ request }) => nodeCall(request),
  'http.client.response.finish': ({ request, response }) => {
    const call = nodeCall(request);
    if (call === undefined) return;
    call.statusCode = response.statusCode;
    // The Host header, from which the port was taken, may be the app's own invention.
    if (!String(request.getHeader('host')).includes(call.address)) call.port = request.socket?.remotePort ?? call.port;
  },
  'undici:request:create': ({ request }) => undiciCall(request),
  'undici:request:headers': ({ request, response }) => {
    const call = calls.get(request);
    if (call) call.statusCode = response.statusCode;
  },
  'undici:request:trailers': ({ request }) => calls.get(request)?.settle(),
  'undici:request:error': ({ request, error }) => calls.get(request)?.settle(failureOf(error)),
};

export function watchClientCalls(): () => void {
  const subscriptions = Object.entries(HANDLERS).map(([channel, handle]) => {
    const listener = (message: unknown): void => void guard('http.client', () => handle(message as Message));
    subscribe(channel, listener);
    return () => unsubscribe(channel, listener);
  });
  return undoAll(subscriptions);
}
