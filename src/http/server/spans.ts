import {
  type Attributes,
  type Context,
  context,
  propagation,
  type Span,
  type SpanContext,
  SpanKind,
  type Tracer,
  type TracerProvider,
  trace,
} from '@opentelemetry/api';
import { getRPCMetadata, type RPCMetadata, RPCType, setRPCMetadata } from '@opentelemetry/core';
import { reportFault } from '../../core/faults';
import { EMPTY_CONTEXT } from '../../tracing/list-context';
import { failSpan } from '../../tracing/span-failure';
import type { HttpEvents } from '../events';
import { methodLabel } from '../result';
import { requestFinders } from './current-request';
import { finish } from './requests';
import type { RequestSpan, ServedRequest, Stage } from './served-request';
import { describeResult, requestAttributes } from './span-attributes';

// `instrumentation-http` would make the same spans, but it parses each URL, builds attributes for a histogram that we
// do not use, and reads the response after the framework has had it. It is the oracle in the tests of these spans.

const UNSEEN = { kind: SpanKind.SERVER };

function spanName({ method }: ServedRequest, route?: string): string {
  const label = methodLabel(method);
  const name = label === '_OTHER' ? 'HTTP' : label;
  return route === undefined ? name : `${name} ${route}`;
}

/** A request's span, and the context in which the app serves it. */
class ServerSpan implements RequestSpan {
  readonly ids: SpanContext;
  readonly context: Context;
  readonly #served: ServedRequest;
  readonly #span: Span & { attributes?: Attributes };
  /** Where the instrumentations of frameworks look for the server span, and leave its route. */
  readonly #metadata: RPCMetadata & { served: ServedRequest };

  /** `isExported`: whether anything may read the span. Until then it needs no attributes. */
  constructor(tracer: Tracer, served: ServedRequest, isExported: boolean) {
    const parent = propagation.extract(EMPTY_CONTEXT, served.request.headers);
    const options = isExported ? { kind: SpanKind.SERVER, attributes: requestAttributes(served) } : UNSEEN;
    const span = tracer.startSpan(spanName(served), options, parent);
    this.#served = served;
    this.#span = span;
    this.#metadata = { type: RPCType.HTTP, span, served };
    this.ids = span.spanContext();
    this.context = setRPCMetadata(trace.setSpan(parent, span), this.#metadata);
  }

  get route(): string | undefined {
    const route = this.#span.attributes?.['http.route'] ?? this.#metadata.route;
    return typeof route === 'string' && route !== '' ? route : undefined;
  }

  end(): void {
    const [span, served] = [this.#span, this.#served];
    if (!span.isRecording()) return;
    if (this.ids.traceFlags !== 0) {
      const { route, tags, statusCode, outcome, error } = served;
      if (route !== undefined) span.setAttribute('http.route', route).updateName(spanName(served, route));
      if (statusCode !== undefined) span.setAttribute('http.response.status_code', statusCode);
      if (tags !== undefined) span.setAttributes(tags);
      describeResult(span, served);
      if (outcome === 'error') failSpan(span, error);
    }
    span.end();
  }
}

function serve(served: ServedRequest, next: () => boolean): boolean {
  try {
    return next();
  } catch (error) {
    // The process may be about to end, and then no `close` event follows.
    finish(served, error);
    throw error;
  }
}

requestFinders.add(() => (getRPCMetadata(context.active()) as { served?: ServedRequest } | undefined)?.served);

/** The stage that serves a request in the context of a new span. */
export function spanStage(provider: TracerProvider, isExporting: () => boolean, events: HttpEvents): Stage {
  const tracer = provider.getTracer('otel-actuator');
  // A request that turned out to be a probe or a scrape announces no end, which keeps its span from being exported.
  events.ended.add(({ span }) => {
    if (span instanceof ServerSpan) span.end();
  });
  return (served, next) => {
    let span: ServerSpan;
    try {
      span = new ServerSpan(tracer, served, isExporting());
      served.coverWith(span);
      context.bind(span.context, served.request);
      context.bind(span.context, served.response);
    } catch (error) {
      reportFault('http.span', error);
      return next();
    }
    return context.with(span.context, serve, undefined, served, next);
  };
}
