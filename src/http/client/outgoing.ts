import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import http, { ClientRequest, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import { context, propagation, type TracerProvider } from '@opentelemetry/api';
import { guard } from '../../core/faults';
import { late } from '../../core/loading/late';
import { letUnwrap } from '../unwrapping';
import type { ClientCalls, UndiciRequest } from './calls';
import { addHeaders, hasHeader } from './headers';
import type { ClientSpans } from './spans';
import type { Scheme } from './stand-in';

const clientSpans = late<typeof import('./spans')>(() => require('./spans'));

type Send = (this: unknown, ...args: unknown[]) => ClientRequest;
type Sender = { request: Send; get: Send };
type HeaderTaker = UndiciRequest & { headers?: unknown; addHeader?(name: string, value: string): unknown };

// The wrappers on Node's modules stay for good, since others may wrap them in turn. They act while this is set.
let onRequest: ((scheme: Scheme, request: ClientRequest) => void) | undefined;
let wrapped = false;

const announced = new WeakSet<ClientRequest>();
/** How many calls of `get()` are under way. */
let getting = 0;

/** Another's wrapper may give back something else, or call one of ours in turn. */
function announce(outgoing: unknown): void {
  if (onRequest === undefined || !(outgoing instanceof ClientRequest) || announced.has(outgoing)) return;
  announced.add(outgoing);
  guard('http.span', () => onRequest?.(outgoing.protocol === 'https:' ? 'https' : 'http', outgoing));
}

/** Node's `get()` ends its request, and so writes the headers, before it returns. */
function wrapEnd(): void {
  const prototype = ClientRequest.prototype as unknown as { end: Send };
  const own = Object.hasOwn(prototype, 'end') ? prototype.end : undefined;
  const parent: { end: Send } = Object.getPrototypeOf(prototype);
  const end: Send = function end(...args) {
    if (getting > 0) announce(this);
    return (own ?? parent.end).apply(this, args);
  };
  Object.defineProperty(prototype, 'end', { value: end, writable: true, configurable: true });
}

/** Node builds the request from the app's own arguments; an instrumentation, which would rewrite them, comes after. */
function wrapModule(module: Sender): void {
  const [send, sendGet] = [{ call: module.request }, { call: module.get }];
  const request: Send = function request(...args) {
    const outgoing = send.call.apply(this, args);
    announce(outgoing);
    return outgoing;
  };
  const get: Send = function get(...args) {
    getting++;
    try {
      const outgoing = sendGet.call.apply(this, args);
      announce(outgoing);
      return outgoing;
    } finally {
      getting--;
    }
  };
  letUnwrap(request, send);
  letUnwrap(get, sendGet);
  Object.assign(module, { request, get });
}

function headersToPassOn(): Record<string, string> {
  const headers = {};
  propagation.inject(context.active(), headers);
  return headers;
}

/** Who else makes the spans of outgoing calls. */
export interface Takers {
  takesNodeCalls(): boolean;
  takesUndiciCalls(): boolean;
}

/** Carries the context over outgoing calls. They get spans only once those are exported. */
export class Outgoing {
  readonly #calls: ClientCalls;
  readonly #traces: boolean;
  /** By request: what its response is to be bound to. */
  readonly #contexts = new WeakMap<object, ReturnType<typeof context.active>>();
  #spans: ClientSpans | undefined;
  takers: Takers | undefined;
  /** The hook of an instrumentation has just refused the `node:http` request that is being made. */
  ignoresNext = false;

  /** Without `traces`, it only leaves out the calls that an instrumentation ignores. */
  constructor(calls: ClientCalls, traces: boolean) {
    this.#calls = calls;
    this.#traces = traces;
  }

  /** Until the returned function is called. */
  watch(): () => void {
    onRequest = (scheme, request) => this.#onNodeRequest(scheme, request);
    if (!wrapped) {
      wrapped = true;
      wrapEnd();
      wrapModule(http as Sender);
      wrapModule(https as Sender);
      syncBuiltinESMExports();
    }
    const onCreate = (message: unknown): void =>
      guard('http.span', () => this.#onUndiciRequest((message as { request: HeaderTaker }).request));
    const onResponse = (message: unknown): void => {
      const { request, response } = message as { request: ClientRequest; response: IncomingMessage };
      const active = this.#contexts.get(request);
      if (active !== undefined) guard('http.span', () => context.bind(active, response));
    };
    subscribe('undici:request:create', onCreate);
    subscribe('http.client.response.finish', onResponse);
    return () => {
      onRequest = undefined;
      unsubscribe('undici:request:create', onCreate);
      unsubscribe('http.client.response.finish', onResponse);
      this.#spans?.stop();
    };
  }

  startSpans(provider: TracerProvider): void {
    if (!this.#traces) return;
    this.#spans ??= clientSpans().startClientSpans(provider, this.#calls, () => !!this.takers?.takesUndiciCalls());
  }

  #onNodeRequest(scheme: Scheme, request: ClientRequest): void {
    if (this.ignoresNext) this.#calls.leaveOut(request);
    this.ignoresNext = false;
    if (!this.#traces || this.takers?.takesNodeCalls() || this.#calls.ofNode(request) === undefined) return;
    if (this.#spans !== undefined) {
      this.#spans.trace(scheme, request);
      return;
    }
    addHeaders(request, headersToPassOn());
    // A connection that is used again runs in the context of its first request.
    this.#contexts.set(request, context.active());
    context.bind(context.active(), request);
  }

  #onUndiciRequest(request: HeaderTaker): void {
    if (!this.#traces || this.#spans !== undefined || this.takers?.takesUndiciCalls()) return;
    if (this.#calls.ofUndici(request) === undefined || hasHeader(request, 'traceparent')) return;
    for (const [name, value] of Object.entries(headersToPassOn())) {
      if (!hasHeader(request, name)) request.addHeader?.(name, value);
    }
  }
}
