import {
  type Attributes,
  type Context,
  context,
  type HrTime,
  INVALID_SPAN_CONTEXT,
  propagation,
  type SpanContext,
  SpanKind,
  type TextMapGetter,
  type TextMapPropagator,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { reportFault } from '../../core/faults';
import { clock } from '../../core/time/clock';
import { RPC_KEY, SPAN_KEY, WORK_KEY } from '../../tracing/context-keys';
import { isExporting } from '../../tracing/exporting';
import type { Frame } from '../../tracing/frames';
import { idGenerator, withTraceId } from '../../tracing/id-generator';
import { EMPTY_CONTEXT, ListContext } from '../../tracing/list-context';
import { failSpan } from '../../tracing/span-failure';
import { methodLabel } from '../result';
import { serveIn } from './request-context';
import { headerValue } from './request-origin';
import type { RequestSpan, ServedRequest } from './served-request';
import { describeResult, maskRouteSecrets, requestAttributes, withdrawSpan } from './span-attributes';
import { betterRoute, innerSpans, routeText, type VisibleSpan } from './span-routes';

// `instrumentation-http` makes the same spans with `http.spans: instrumentation`, but it parses each URL and builds
// attributes even when nothing exports them. It is the oracle in the tests of these spans.

/** What server spans need of our SDK. */
export interface SpanSource {
  readonly tracer: Tracer;
  /** Reads incoming traces once the API has no propagator, as after `stop()`. */
  readonly propagator: TextMapPropagator;
  readonly contextManager: { readonly inForce: boolean };
}

const RAW_HEADERS: TextMapGetter<readonly string[]> = {
  keys: (raw) => raw.filter((_, at) => at % 2 === 0).map((name) => name.toLowerCase()),
  get: (raw, name) => headerValue(raw, name.toLowerCase()),
};

/** Not a plain number, for which the SDK guesses whether it is of `Date.now()` or of `performance.now()`. */
function hrTimeOf(dateMs: number | undefined, laterMs: number): HrTime | undefined {
  if (dateMs === undefined) return undefined;
  const nanos = Math.round(((dateMs % 1000) + laterMs) * 1e6);
  return [Math.floor(dateMs / 1000) + Math.floor(nanos / 1e9), nanos % 1e9];
}

function spanName({ method }: ServedRequest, route?: string): string {
  const label = methodLabel(method);
  const name = label === '_OTHER' ? 'HTTP' : label;
  return route === undefined ? name : `${name} ${route}`;
}

/**
 * A request's span, and the context in which the app serves it. The incoming trace is read, the ids are drawn and the
 * SDK's span is made only when somebody asks for them.
 */
class ServerSpan implements RequestSpan, Frame, Context {
  readonly work: ServedRequest;
  readonly #source: SpanSource;
  /** These two are taken only for a span that may be exported. */
  readonly #attributes: Attributes | undefined;
  readonly #startTime: number | undefined;
  #parent: Context | undefined;
  #traceId: string | undefined;
  #span: VisibleSpan | undefined;
  #metadata: { type: 'http'; span: VisibleSpan; route?: unknown } | undefined;
  #ended = false;

  constructor(source: SpanSource, served: ServedRequest, isExported: boolean) {
    this.work = served;
    this.#source = source;
    if (isExported) {
      this.#attributes = requestAttributes(served);
      // The clock that the SDK gives the spans below it.
      this.#startTime = Date.now();
    }
  }

  get context(): Context {
    return this;
  }

  getValue(key: symbol): unknown {
    if (key === WORK_KEY) return this.work;
    if (key === SPAN_KEY) return this.open();
    if (key !== RPC_KEY) return this.#incoming().getValue(key);
    this.#metadata ??= { type: 'http', span: this.open() };
    return this.#metadata;
  }

  setValue(key: symbol, value: unknown): Context {
    return new ListContext([{ key, value }], this);
  }

  deleteValue(key: symbol): Context {
    return this.setValue(key, undefined);
  }

  get traceId(): string {
    this.#traceId ??=
      (this.#span?.spanContext() ?? trace.getSpanContext(this.#incoming()))?.traceId ?? idGenerator.generateTraceId();
    return this.#traceId;
  }

  get ids(): SpanContext | undefined {
    return this.#span?.spanContext();
  }

  get route(): string | undefined {
    const own = this.#span && routeText(this.#span.attributes?.['http.route'] ?? this.#metadata?.route);
    return betterRoute(own, innerSpans.of(this.work)?.route);
  }

  open(): VisibleSpan {
    this.#span ??= this.#start();
    return this.#span;
  }

  /** Called after the handler, so that a probe which `handler()` answers at once never gets a span. */
  openIfExported(): void {
    try {
      if (this.#attributes !== undefined && !this.work.leftOut) this.open();
    } catch (error) {
      reportFault('http.span', error);
    }
  }

  withdraw(): void {
    if (this.#span !== undefined) withdrawSpan(this.#span);
  }

  settle(): void {
    this.openIfExported();
  }

  end(): void {
    this.#ended = true;
    const span = this.#span;
    if (span === undefined || !span.isRecording()) return;
    const served = this.work;
    if (span.spanContext().traceFlags !== 0) {
      const { route, tags, statusCode, outcome, error } = served;
      if (route !== undefined) span.setAttribute('http.route', route).updateName(spanName(served, route));
      maskRouteSecrets(span, served);
      if (statusCode !== undefined) span.setAttribute('http.response.status_code', statusCode);
      if (tags !== undefined) span.setAttributes(tags);
      describeResult(span, served);
      if (outcome === 'error') failSpan(span, error);
    }
    const startTime = this.#startTime;
    // A span that waited for its route ends when the response did. Any other ends after all that it has recorded.
    span.end(hrTimeOf(startTime, served.wasHeld ? served.durationMs : clock.now() - served.startMs));
  }

  #incoming(): Context {
    if (this.#parent === undefined) {
      const reader = this.#ended && propagation.fields().length === 0 ? this.#source.propagator : propagation;
      this.#parent = reader.extract(EMPTY_CONTEXT, this.work.line.rawHeaders, RAW_HEADERS);
    }
    return this.#parent;
  }

  #start(): VisibleSpan {
    const served = this.work;
    if (this.#ended || served.leftOut) {
      return trace.wrapSpanContext({ traceId: this.traceId, spanId: idGenerator.generateSpanId(), traceFlags: 0 });
    }
    const attributes = this.#attributes ?? (isExporting() ? requestAttributes(served) : undefined);
    const options = { kind: SpanKind.SERVER, attributes, startTime: hrTimeOf(this.#startTime, 0) };
    const parent = this.#incoming();
    // A sampler or a processor may ask for the active span, which is this one.
    this.#span = trace.getSpan(parent) ?? trace.wrapSpanContext(INVALID_SPAN_CONTEXT);
    return withTraceId(this.#traceId, () => this.#source.tracer.startSpan(spanName(served), options, parent));
  }
}

/** Serves a request in the context of a span of ours. */
export function serveInSpan(source: SpanSource, served: ServedRequest, next: () => boolean): boolean {
  let span: ServerSpan;
  try {
    span = new ServerSpan(source, served, isExporting());
    served.coverWith(span);
  } catch (error) {
    reportFault('http.span', error);
    return next();
  }
  try {
    if (source.contextManager.inForce) return serveIn(span, served, next);
    context.bind(span, served.request);
    context.bind(span, served.response);
    return context.with(span, serveIn, undefined, span, served, next);
  } finally {
    span.openIfExported();
  }
}
