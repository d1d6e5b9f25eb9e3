import http, { ClientRequest } from 'node:http';
import https from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import { context, propagation } from '@opentelemetry/api';
import { guard } from '../../core/faults';
import { makeRoom, releaseRoom } from '../../patching/stack-room';
import { type Wrapper, wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import { type ClientCalls, isLeftOut, type UndiciRequest } from './calls';
import { hasHeader } from './headers';

/** Runs `send`, which makes the request that `args` ask `module` for, within a client span. */
export type SendInSpan = (module: object, args: unknown[], send: () => unknown) => unknown;

/** The stack frames between the app's call and Node's: ours alone, and with those of `instrumentation-http`. */
const FRAMES = { plain: 2, traced: 20 };

// The wrappers on Node's modules stay for good, since others may wrap them in turn. They act while `current` is set.
let current: Outgoing | undefined;
let isWrapped = false;
/** How many calls of `request()` and `get()` are on the stack: another's wrapper may call one of ours in turn. */
let depth = 0;
const announced = new WeakSet<ClientRequest>();

function announce(request: unknown): void {
  if (current === undefined || !(request instanceof ClientRequest) || announced.has(request)) return;
  announced.add(request);
  guard('http.span', () => current?.onNodeRequest(request));
}

/** For `request()` and `get()` of `module`. What lies beneath gets the app's own arguments. */
export function sending(module: object): Wrapper<unknown> {
  return (wrapped) =>
    function (this: unknown, ...args: unknown[]): unknown {
      const inSpan =
        depth === 0 && current?.sendInSpan && !current.isNodeTaken() && !isLeftOut() ? current.sendInSpan : undefined;
      const frames = inSpan ? FRAMES.traced : FRAMES.plain;
      const send = (): unknown => {
        const limit = makeRoom(frames);
        depth++;
        try {
          const request = wrapped.original.apply(this, args);
          announce(request);
          return request;
        } finally {
          depth--;
          releaseRoom(limit, frames);
        }
      };
      return inSpan ? inSpan(module, args, send) : send();
    };
}

function wrapModules(): void {
  isWrapped = true;
  // Node's `get()` ends its request, and so writes the headers, before it returns.
  wrap(ClientRequest.prototype, 'end', observing('http.span', { before: (request) => depth > 0 && announce(request) }));
  for (const module of [http, https])
    for (const name of ['request', 'get'] as const) wrap(module, name, sending(module));
  syncBuiltinESMExports();
}

export function headersToPassOn(from = context.active()): Record<string, string> {
  const headers = {};
  propagation.inject(from, headers);
  return headers;
}

/** Carries the context over outgoing calls. They get spans only once those are exported. */
export class Outgoing {
  readonly calls: ClientCalls;
  /** The value of `http.spans`. With `false`, it only leaves out the calls that an instrumentation ignores. */
  readonly spans: boolean | 'instrumentation';
  /** Set while spans are exported. */
  sendInSpan: SendInSpan | undefined;
  /** Whether an instrumentation that the app has handed in makes these spans in our place. */
  isNodeTaken = (): boolean => false;
  isUndiciTaken = (): boolean => false;
  /** The hook of such an instrumentation has just refused the `node:http` request that is being made. */
  ignoresNext = false;

  constructor(calls: ClientCalls, spans: Outgoing['spans']) {
    this.calls = calls;
    this.spans = spans;
  }

  /** Until the returned function is called. */
  watch(): () => void {
    current = this;
    if (!isWrapped) wrapModules();
    this.calls.onUndiciCall = (request) => this.#onUndiciCall(request);
    return () => {
      current = undefined;
      this.calls.onUndiciCall = undefined;
    };
  }

  onNodeRequest(request: ClientRequest): void {
    if (this.ignoresNext) this.calls.leaveOut(request);
    this.ignoresNext = false;
    const call = this.calls.ofNode(request);
    if (call === undefined || !this.spans || this.isNodeTaken()) return;
    const hasSpan = this.sendInSpan !== undefined;
    // Headers given as an array, or with `Expect`, have been written already.
    for (const [name, value] of Object.entries(request.headersSent ? {} : headersToPassOn())) {
      if (hasSpan || !request.hasHeader(name)) request.setHeader(name, value);
    }
    if (hasSpan) return;
    // Unbound, the events of a connection that is used again would run in the context of its first request.
    call.context = context.active();
    context.bind(call.context, request);
  }

  #onUndiciCall(request: UndiciRequest): void {
    if (!this.spans || this.sendInSpan !== undefined || this.isUndiciTaken() || hasHeader(request, 'traceparent'))
      return;
    for (const [name, value] of Object.entries(headersToPassOn())) {
      if (!hasHeader(request, name)) request.addHeader?.(name, value);
    }
  }
}
