import { type Context, type HrTime, SpanKind, trace } from '@opentelemetry/api';
import type { ReadableSpan, Span, SpanProcessor } from '@opentelemetry/sdk-trace';
import { reportFault } from '../core/faults';
import { late } from '../core/loading/late';
import { clock } from '../core/time/clock';
import { isUnobserved } from '../core/unobserved';
import { intake } from '../jobs/events';
import type { Run } from '../jobs/run';
import { WORK_KEY } from '../tracing/context-keys';
import { maskAddresses, maskFailure } from '../tracing/span-masking';
import { ambientWork } from '../work/current';
import type { EndedSpan } from '../work/events';
import { hasExpired } from '../work/lingering';
import type { Work } from '../work/work';
import type { HttpEvents } from './events';
import { asRequest, type Carrier, SERVED } from './server/current-request';
import { isGrpcCall } from './server/grpc';
import type { ServedRequest } from './server/served-request';
import { maskRouteSecrets, withdrawSpan } from './server/span-attributes';
import { innerSpans, noteSpan, routeText, type VisibleSpan } from './server/span-routes';

const consumers = late<typeof import('../jobs/consumers')>(() => require('../jobs/consumers'));

const HTTP_SCOPE = '@opentelemetry/instrumentation-http';
/** The SDK's wall clock has whole milliseconds. */
const CLOCK_SLACK_MS = 2;

interface Note {
  readonly work: Work | undefined;
  isDone: boolean;
  /** The run that a consumer's span stands for. */
  readonly run?: Run | undefined;
}

/** What is known of each span. An SDK may have been given two of our processors: the first one counts. */
const notes = new WeakMap<object, Note>();

const millisOf = (time: HrTime): number => time[0] * 1000 + time[1] / 1e6;

/** A span of a served or an outgoing request, under the stable or the older attribute names. */
export const isHttpSpan = ({ kind, attributes }: ReadableSpan): boolean =>
  (kind === SpanKind.SERVER || kind === SpanKind.CLIENT) &&
  (attributes['http.request.method'] ?? attributes['http.method']) !== undefined;

/** Of our own code, or of `http.spans: instrumentation`, whose spans carry their request. */
const isOurServerSpan = (span: ReadableSpan): boolean =>
  span.kind === SpanKind.SERVER && (SERVED in span || span.instrumentationScope.name === 'otel-actuator');

/** Whether a span's `http.route` may name its request. On a client span it is the route of the called service. */
const mayName = ({ kind, instrumentationScope }: ReadableSpan): boolean =>
  (kind === SpanKind.SERVER || kind === SpanKind.INTERNAL) && instrumentationScope.name !== 'otel-actuator';

const isConsuming = ({ kind, instrumentationScope }: ReadableSpan): boolean =>
  kind === SpanKind.CONSUMER && intake.isDetecting && instrumentationScope.name !== 'otel-actuator' && !isUnobserved();

function endOf(span: ReadableSpan, work: Work | undefined): EndedSpan {
  const durationMs = millisOf(span.duration);
  const startMs = clock.now() - durationMs;
  // Some libraries report their spans after the fact.
  const lagMs = clock.date() - millisOf(span.endTime);
  const isLate = lagMs > CLOCK_SLACK_MS && startMs - lagMs >= (work?.startMs ?? 0) - CLOCK_SLACK_MS;
  const coversWork = span.kind === SpanKind.SERVER && isGrpcCall(asRequest(work));
  return { span, work, coversWork, startMs: isLate ? startMs - lagMs : startMs, durationMs };
}

/** For the server span of an instrumentation that was handed in, whose hooks may yet give it a route or a secret. */
export function assignSpan(span: VisibleSpan, request: ServedRequest | undefined): void {
  if (request === undefined || !span.isRecording()) return;
  notes.set(span, { work: request, isDone: false });
  noteSpan(request, span);
}

/** Finds the work of each span, lets the span name a request's route, and announces the span's end. */
export class SpanWatcher implements SpanProcessor {
  protected readonly events: HttpEvents;
  readonly #isOurSdk: () => boolean;

  constructor(events: HttpEvents, isOurSdk = () => false) {
    this.#isOurSdk = isOurSdk;
    this.events = events;
  }

  onStart(span: Span, parent: Context): void {
    try {
      if (isOurServerSpan(span)) return;
      if (this.#isOurSdk() && isHttpSpan(span)) {
        // Ahead of the processors that export. The route, which tells of further secrets, is known only at the end.
        maskAddresses(span, undefined, true);
        // Its request hook tells which request it stands for.
        if (span.kind === SpanKind.SERVER && span.instrumentationScope.name === HTTP_SCOPE) return;
      }
      if (notes.has(span)) return;
      const run = isConsuming(span) ? consumers().beginConsuming(span) : undefined;
      const work = run ?? this.workOf(span, parent);
      notes.set(span, { work, isDone: isUnobserved(), run });
      if (work !== undefined && run === undefined) this.events.spanBegan.emit({ span, work });
      const request = asRequest(work);
      if (request !== undefined && mayName(span)) noteSpan(request, span);
    } catch (error) {
      reportFault('http.span', error);
    }
  }

  /** Only our own SDK calls this, ahead of the processors that export. What another SDK exports is left as it is. */
  onEnding(span: Span): void {
    if (span.spanContext().traceFlags === 0 || span.instrumentationScope.name === 'otel-actuator') return;
    try {
      const own = (span as Carrier)[SERVED];
      if (own === undefined || span.status.message || span.events.length > 0) maskFailure(span);
      const request = own ?? asRequest(notes.get(span)?.work);
      // The span of a probe is not exported, so that of a middleware around `handler()` would have no parent.
      if (request?.leftOut && request.span !== undefined) withdrawSpan(span);
      const route = request?.route ?? routeText(span.attributes['http.route']);
      if (own !== undefined) maskRouteSecrets(span, own);
      else maskAddresses(span, route, span.kind === SpanKind.CLIENT);
    } catch (error) {
      reportFault('http.span', error);
    }
  }

  onEnd(span: ReadableSpan): void {
    try {
      if (isOurServerSpan(span)) return;
      const note: Note = notes.get(span) ?? { work: undefined, isDone: isUnobserved() };
      const { work, isDone } = note;
      const request = asRequest(work);
      note.isDone = true;
      notes.set(span, note);
      if (request !== undefined && mayName(span))
        innerSpans.of(request)?.ended(span, request.settled ? request.route : undefined);
      // First, so that the span is no step of its own run.
      if (!isDone && note.run !== undefined) consumers().endConsuming(note.run, span);
      if (!isDone) this.announce(endOf(span, work));
    } catch (error) {
      reportFault('http.span', error);
    }
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}

  protected workOf(_span: Span, parent: Context): Work | undefined {
    const named = parent.getValue(WORK_KEY) as Work | undefined;
    const work = named ?? notes.get(trace.getSpan(parent) ?? parent)?.work ?? ambientWork();
    return work === undefined || hasExpired(work) ? undefined : work;
  }

  protected announce(ended: EndedSpan): void {
    if (!isHttpSpan(ended.span)) this.events.spanEnded.emit(ended);
  }
}
