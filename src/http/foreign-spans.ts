import { SpanKind, SpanStatusCode } from '@opentelemetry/api';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace';
import { settings } from '../config/settings';
import { guard } from '../core/faults';
import { clock } from '../core/time/clock';
import { isUnobserved } from '../core/unobserved';
import type { Result } from './result';
import { isRecording } from './server/requests';
import { HttpTimers } from './timers';

const { SERVER, CLIENT } = SpanKind;
/** An SDK may have been given two of our processors. */
const timed = new WeakSet<object>();

function resultOf({ attributes, status, kind }: ReadableSpan): Result {
  const method = String(attributes['http.request.method'] ?? attributes['http.method']);
  const statusCode = Number(attributes['http.response.status_code'] ?? attributes['http.status_code']) || undefined;
  if (status.code === SpanStatusCode.ERROR || (statusCode ?? 0) >= (kind === SERVER ? 500 : 400)) {
    return {
      method,
      statusCode,
      outcome: 'error',
      errorType: String(attributes['error.type'] ?? statusCode ?? '_OTHER'),
    };
  }
  return { method, statusCode, outcome: statusCode === undefined ? 'cancelled' : 'success', errorType: undefined };
}

function timeSpan(span: ReadableSpan, timers: HttpTimers): void {
  if (isRecording() || isUnobserved() || (span.kind !== SERVER && span.kind !== CLIENT)) return;
  const { attributes, duration } = span;
  if ((attributes['http.request.method'] ?? attributes['http.method']) === undefined || timed.has(span)) return;
  timed.add(span);
  const series =
    span.kind === SERVER
      ? timers.serverSeries(resultOf(span), attributes['http.route']?.toString())
      : timers.clientSeries(
          resultOf(span),
          String(attributes['server.address'] ?? attributes['net.peer.name'] ?? 'unknown'),
          Number(attributes['server.port'] ?? attributes['net.peer.port'] ?? 0),
        );
  series.record(duration[0] * 1000 + duration[1] / 1e6, clock.now(), span.spanContext());
}

/**
 * Times the HTTP spans that other instrumentation made, under the stable or the older attribute names. While `start()`
 * runs it passes over them, so that each request is counted once.
 */
export function timingProcessor(): SpanProcessor {
  const done = async (): Promise<void> => {};
  let known = settings();
  let timers = new HttpTimers(known);
  function onEnd(span: ReadableSpan): void {
    // After stop(), the series go on with the buckets that start() gave them.
    if (known !== settings()) {
      known = settings();
      timers = new HttpTimers(known);
    }
    timeSpan(span, timers);
  }
  return { onStart() {}, onEnd: (span) => guard('http.span', () => onEnd(span)), forceFlush: done, shutdown: done };
}
