import http, { type ClientRequest, type IncomingMessage, type RequestOptions } from 'node:http';
import https from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import type { Span, TracerProvider } from '@opentelemetry/api';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import { guard } from '../../core/faults';
import { withoutRequireHook } from '../../tracing/require-hook';
import { makeRoom } from '../listener-room';
import type { ClientCall, ClientCalls } from './calls';
import { HeldSpan, holdingSpans } from './held-span';
import { instrumentStandIns, NO_METERS, type Scheme } from './stand-in';

type Send = (this: unknown, ...args: unknown[]) => ClientRequest;
type Sender = { request: Send; get: Send };

// The wrappers on Node's modules stay for good, since others may wrap them in turn. They trace while this is set.
let traceRequest: ((scheme: Scheme, request: ClientRequest) => void) | undefined;
let wrapped = false;

/** Node builds the request from the app's own arguments; the instrumentation, which would rewrite them, comes after. */
function wrapModule(scheme: Scheme, module: Sender): void {
  const { request: send, get: sendGet } = module;
  const request: Send = function request(...args) {
    const outgoing = send.apply(this, args);
    if (traceRequest !== undefined) guard('http.span', () => traceRequest?.(scheme, outgoing));
    return outgoing;
  };
  module.request = request;
  module.get = function get(...args) {
    // Node's get() sends the headers before we could add one.
    if (traceRequest === undefined) return sendGet.apply(this, args);
    const outgoing = request.apply(this, args);
    outgoing.end();
    return outgoing;
  };
}

function adopt(call: ClientCall | undefined, span: Span): void {
  if (call !== undefined) call.span = span instanceof HeldSpan ? span.span : span;
}

/** The stand-in's `request`: the instrumentation has put the propagation headers into `options`. */
function addHeaders(options: RequestOptions, request: ClientRequest): ClientRequest {
  // Headers given as an array, or with `Expect`, are written at once.
  if (request.headersSent) return request;
  for (const [name, value] of Object.entries(options.headers ?? {})) {
    if (!request.hasHeader(name)) request.setHeader(name, value as string);
  }
  return request;
}

function startNodeSpans(tracerProvider: TracerProvider, calls: ClientCalls): void {
  const modules = instrumentStandIns(
    tracerProvider,
    {
      disableIncomingRequestInstrumentation: true,
      requestHook(span, request) {
        const call = calls.ofNode(request as ClientRequest);
        adopt(call, span);
        if (call !== undefined) span.setAttribute('url.full', call.url);
      },
      responseHook: (_span, response) => makeRoom(response),
      // Called at the end of the response, which may be well before the request's `close`.
      applyCustomAttributesOnSpan(_span, request, response) {
        if ((response as IncomingMessage).complete) calls.ofNode(request as ClientRequest)?.settle();
      },
    },
    () => ({ request: addHeaders, get: addHeaders }),
  );
  traceRequest = (scheme, request) => {
    const call = calls.ofNode(request);
    if (call === undefined || call.span !== undefined) return;
    const { protocol, method } = request;
    const path = request.path.split('?')[0];
    makeRoom(request);
    modules[scheme].request({ protocol, method, path, hostname: call.address, port: call.port }, request);
  };
  if (wrapped) return;
  wrapped = true;
  wrapModule('http', http as Sender);
  wrapModule('https', https as Sender);
  syncBuiltinESMExports();
}

function hasTraceparent(headers: unknown): boolean {
  return Array.isArray(headers) && headers.some((item, at) => at % 2 === 0 && /^traceparent$/i.test(String(item)));
}

export function startClientSpans(provider: TracerProvider, calls: ClientCalls): () => void {
  const tracerProvider = holdingSpans(provider);
  startNodeSpans(tracerProvider, calls);
  const undici = withoutRequireHook(
    () =>
      new UndiciInstrumentation({
        // The instrumentation would send a second traceparent beside the app's own.
        ignoreRequestHook: (request) => calls.ofUndici(request) === undefined || hasTraceparent(request.headers),
        startSpanHook(request) {
          const url = calls.ofUndici(request)?.url ?? '';
          const queryAt = url.indexOf('?');
          return { 'url.full': url, 'url.query': queryAt < 0 ? undefined : url.slice(queryAt + 1) };
        },
        requestHook: (span, request) => adopt(calls.ofUndici(request), span),
      }),
  );
  undici.setTracerProvider(tracerProvider);
  undici.setMeterProvider(NO_METERS);
  return () => {
    traceRequest = undefined;
    undici.disable();
  };
}
