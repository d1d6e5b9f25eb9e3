import http, { ClientRequest } from 'node:http';
import https from 'node:https';
import { type Attributes, type Span, type Tracer, type TracerProvider, trace } from '@opentelemetry/api';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import type { AnyFunction } from '../../patching/disguise';
import { withoutRequireHook } from '../../tracing/require-hook';
import { failSpan } from '../../tracing/span-failure';
import { errorTypeOf } from '../../work/outcome';
import { dropForwarded, NO_METERS } from '../adopted';
import { enableGated } from '../instrumentation';
import { makeRoom } from '../listener-room';
import type { ClientCalls } from './calls';
import { type Outgoing, sending } from './outgoing';

/** What an instrumentation gets in place of `span`. It takes attributes, and ignores all else. */
type HeldSpan = Span & { readonly span: Span };

/** A span's status and end are left to its `ClientCall`, since the instrumentations take an abort for an error. */
function holdingTracer(tracer: Tracer): Tracer {
  const startSpan: Tracer['startSpan'] = (name, options, parent): HeldSpan => {
    const span = tracer.startSpan(name, options, parent);
    const setAttributes = (given: Attributes): Span =>
      span.isRecording() ? span.setAttributes({ ...given, 'error.type': undefined }) : span;
    return Object.assign(trace.wrapSpanContext(span.spanContext()), { span, setAttributes });
  };
  return { ...tracer, startSpan };
}

const patchedRequests = new Map<object, AnyFunction>();
let pending: (() => unknown) | undefined;

// The instrumentation rewrites a call's arguments, which garbles headers in an array and encoded passwords, and its
// `get()` skips an earlier wrapper. So when it asks for the request, `pending` makes the app's own call.
const instrumentation = enableGated(
  { disableIncomingRequestInstrumentation: true, responseHook: (_span, response) => makeRoom(response) },
  [http, https].flatMap((module) => ['request', 'get'].map((name) => [module, name] as const)),
  (patched, module, name) => {
    if (name === 'request') patchedRequests.set(module, patched);
    return sending(module);
  },
  (wrapped, self, args) => (pending ? pending() : wrapped.original.apply(self, args)),
);

/** Gives or throws what `send` does, whatever the instrumentation makes of it. */
function sendInSpan(calls: ClientCalls, module: object, args: unknown[], send: () => unknown): unknown {
  const outer = pending;
  let outcome: { request?: unknown; error?: unknown } | undefined;
  pending = () => {
    const span = (trace.getActiveSpan() as HeldSpan | undefined)?.span;
    try {
      outcome = { request: send() };
    } catch (error) {
      outcome = { error };
      if (span) failSpan(span.setAttribute('error.type', errorTypeOf(error)), error);
    }
    const call = outcome.request instanceof ClientRequest ? calls.ofNode(outcome.request) : undefined;
    if (call === undefined) span?.end();
    else if (span) call.endWith(span);
    return call && outcome.request;
  };
  try {
    makeRoom(patchedRequests.get(module)?.apply(module, args));
  } catch {
    // It throws for arguments that Node will refuse too, and where it got no request, as from a mock.
  }
  pending = outer;
  if (outcome === undefined) return send();
  if ('error' in outcome) throw outcome.error;
  return outcome.request;
}

/** Has OpenTelemetry's instrumentations make the spans of outgoing calls, until the returned function is called. */
export function startClientSpans(provider: TracerProvider, outgoing: Outgoing): () => void {
  const { calls } = outgoing;
  const undici = withoutRequireHook(
    () =>
      new UndiciInstrumentation({
        ignoreRequestHook: (request) => outgoing.isUndiciTaken() || calls.ofUndici(request) === undefined,
        // By the conventions the query has no question mark, and is absent where there is none.
        startSpanHook: ({ path }) => ({ 'url.query': /\?(.*)/s.exec(path)?.[1] }),
        requestHook(held, request) {
          calls.ofUndici(request)?.endWith((held as HeldSpan).span);
          dropForwarded(request, held);
        },
      }),
  );
  undici.setMeterProvider(NO_METERS);
  for (const each of [undici, instrumentation]) {
    each.setTracerProvider({ getTracer: (...scope) => holdingTracer(provider.getTracer(...scope)) });
  }
  outgoing.sendInSpan = (...call) => sendInSpan(calls, ...call);
  return () => undici.disable();
}
