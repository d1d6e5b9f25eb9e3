import { SpanKind, SpanStatusCode } from '@opentelemetry/api';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace';
import { guard } from '../core/faults';
import { clock } from '../core/time/clock';
import { isUnobserved } from '../core/unobserved';
import { clientSeries } from './client/timer';
import { isRecording } from './server/requests';
import { type Result, serverSeries } from './server/timer';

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

function timeSpan(span: ReadableSpan): void {
  if (isRecording() || isUnobserved() || (span.kind !== SERVER && span.kind !== CLIENT)) return;
  const { attributes, duration } = span;
  if ((attributes['http.request.method'] ?? attributes['http.method']) === undefined || timed.has(span)) return;
  timed.add(span);
  const series =
    span.kind === SERVER
      ? serverSeries(resultOf(span), attributes['http.route']?.toString())
      : clientSeries(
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
  return { onStart() {}, onEnd: (span) => guard('http.span', () => timeSpan(span)), forceFlush: done, shutdown: done };
}
