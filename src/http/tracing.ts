import type { TracerProvider } from '@opentelemetry/api';
import { late } from '../core/loading/late';
import type { AdoptedSources, HttpSource } from './adopted';
import type { ClientCalls } from './client/calls';
import { Outgoing } from './client/outgoing';
import type { RequestContext } from './server/request-context';
import { endWaits } from './server/span-routes';
import { type SpanSource, serveInSpan } from './server/spans';

const adopted = late<typeof import('./adopted')>(() => require('./adopted'));

const KINDS = new Map<string | undefined, 'http' | 'undici'>([
  ['@opentelemetry/instrumentation-http', 'http'],
  ['@opentelemetry/instrumentation-undici', 'undici'],
]);

/** The spans of HTTP traffic, for as long as our SDK makes the spans. */
export class HttpTracing {
  readonly #provider: TracerProvider;
  readonly #calls: ClientCalls;
  readonly #outgoing: Outgoing;
  readonly #stopServing: (() => void) | undefined;
  #stopCalling: (() => void) | undefined;
  #adopted: AdoptedSources | undefined;

  /** There is no `context` with `http.spans: false`. */
  constructor(provider: TracerProvider, sdk: Omit<SpanSource, 'tracer'>, calls: ClientCalls, context?: RequestContext) {
    const source = { ...sdk, tracer: provider.getTracer('otel-actuator') };
    this.#provider = provider;
    this.#calls = calls;
    this.#outgoing = new Outgoing(calls, context !== undefined);
    this.#stopCalling = context && this.#outgoing.watch();
    this.#stopServing = context?.traceWith({
      isTaken: (served) => this.#adopted?.takesRequest(served) === true,
      serveInSpan: (served, next) => serveInSpan(source, served, next),
    });
  }

  /** Spans are exported from here on. */
  beginExport(): void {
    this.#outgoing.startSpans(this.#provider);
  }

  /** Takes any instrumentation that is enabled. One of HTTP or undici makes those spans in our place. */
  adopt(instrumentation: HttpSource): void {
    const kind = KINDS.get(instrumentation.instrumentationName);
    if (kind === undefined) return;
    this.#stopCalling ??= this.#outgoing.watch();
    this.#adopted ??= new (adopted().AdoptedSources)(this.#calls, this.#outgoing);
    this.#outgoing.takers = this.#adopted;
    this.#adopted.add(instrumentation, kind);
  }

  stop(): void {
    endWaits();
    this.#stopServing?.();
    this.#stopCalling?.();
    this.#adopted?.release();
  }
}
