import type { ClientRequest, RequestOptions } from 'node:http';
import type { Span, TracerProvider } from '@opentelemetry/api';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import { withoutRequireHook } from '../../tracing/require-hook';
import { makeRoom } from '../listener-room';
import type { ClientCall, ClientCalls } from './calls';
import { addHeaders, hasHeader } from './headers';
import { HeldSpan, holdingSpans } from './held-span';
import { instrumentStandIns, NO_METERS, type Scheme } from './stand-in';

/** Gives outgoing calls their spans, through OpenTelemetry's instrumentations. */
export interface ClientSpans {
  /** Takes a `node:http` request that has just been made. Those of undici are found on its channels. */
  trace(scheme: Scheme, request: ClientRequest): void;
  stop(): void;
}

function adopt(call: ClientCall | undefined, span: Span): void {
  if (call === undefined) return;
  call.span = span instanceof HeldSpan ? span.span : span;
  call.shownBy(span);
}

/** The stand-in's `request`: the instrumentation has put the propagation headers into `options`. */
function send(options: RequestOptions, request: ClientRequest): ClientRequest {
  addHeaders(request, options.headers ?? {});
  return request;
}

function nodeSpans(tracerProvider: TracerProvider, calls: ClientCalls): ClientSpans['trace'] {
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
    },
    () => ({ request: send, get: send }),
  );
  return (scheme, request) => {
    const call = calls.ofNode(request);
    if (call === undefined || call.span !== undefined) return;
    const { protocol, method } = request;
    const path = request.path.split('?')[0];
    makeRoom(request);
    modules[scheme].request({ protocol, method, path, hostname: call.address, port: call.port }, request);
  };
}

export function startClientSpans(
  provider: TracerProvider,
  calls: ClientCalls,
  isUndiciTaken: () => boolean,
): ClientSpans {
  const tracerProvider = holdingSpans(provider);
  const undici = withoutRequireHook(
    () =>
      new UndiciInstrumentation({
        // The instrumentation would send a second traceparent beside the app's own.
        ignoreRequestHook: (request) =>
          isUndiciTaken() || calls.ofUndici(request) === undefined || hasHeader(request, 'traceparent'),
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
  return { trace: nodeSpans(tracerProvider, calls), stop: () => undici.disable() };
}
