import { context, isSpanContextValid, type SpanContext, trace } from '@opentelemetry/api';
import { guard } from '../../core/faults';
import { RPC_KEY } from '../../tracing/context-keys';
import { failSpan } from '../../tracing/span-failure';
import { WorkNote } from '../../work/work';
import { ambientRequest } from './current-request';
import type { RequestSpan, ServedRequest } from './served-request';
import { describeResult } from './span-attributes';
import { betterRoute, innerSpans, routeText, type VisibleSpan } from './span-routes';

type Metadata = { readonly span?: VisibleSpan; route?: unknown };

const activeMetadata = (): Metadata | undefined => context.active().getValue(RPC_KEY) as Metadata | undefined;

/** A request's span that somebody else starts and ends. */
export class ForeignSpan implements RequestSpan {
  readonly ids: SpanContext | undefined;
  protected readonly served: ServedRequest;
  protected span: VisibleSpan | undefined;
  protected metadata: Metadata | undefined;

  constructor(served: ServedRequest, span: VisibleSpan) {
    const ids = span.spanContext();
    const metadata = activeMetadata();
    this.ids = span.isRecording() || isSpanContextValid(ids) ? ids : undefined;
    this.served = served;
    this.span = span;
    this.metadata = metadata?.span === span ? metadata : undefined;
  }

  get traceId(): string | undefined {
    return this.ids?.traceId;
  }

  get route(): string | undefined {
    const own = routeText(this.span?.attributes?.['http.route'] ?? this.metadata?.route);
    return betterRoute(own, innerSpans.of(this.served)?.route);
  }

  withdraw(): void {}

  /** The span's maker judges by the status, and cannot know of a failure that the app has declared. */
  settle(): void {
    if (this.served.declaredFailed) this.describeFailure();
  }

  end(): void {
    this.span = undefined;
    this.metadata = undefined;
  }

  protected describeFailure(): void {
    const { span, served } = this;
    if (!span?.isRecording()) return;
    describeResult(span, served);
    failSpan(span, served.error);
  }
}

const inherited = new WorkNote<VisibleSpan | undefined>();
const activeSpan = (): VisibleSpan | undefined => activeMetadata()?.span ?? trace.getActiveSpan();

/** If a server began to listen within a span, that span is active at each request, and is not the request's own. */
export function noteInherited(served: ServedRequest): void {
  inherited.set(served, activeSpan());
}

function cover(served: ServedRequest): boolean {
  const span = ambientRequest() === served && !served.settled ? activeSpan() : undefined;
  if (span === undefined || span === inherited.of(served)) return false;
  served.coverWith(new ForeignSpan(served, span));
  return true;
}

/**
 * Finds the span that another SDK gives a request. If that SDK's turn comes after ours, its span is active when it
 * adds a listener to the response, or at the latest when the app ends the response.
 */
export function lookForSpan(served: ServedRequest): void {
  if (served.leftOut || guard('http.span', () => cover(served))) return;
  const { response } = served;
  const look = (): void => {
    if (guard('http.span', () => cover(served))) response.off('newListener', look).off('prefinish', look);
  };
  response.on('prefinish', look).on('newListener', look);
}
