import { clock } from '../core/clock';
import { isUnobserved } from '../core/unobserved';
import { clientSeries } from './client-timer';
import { isRecording } from './requests';
import { type Result, serverSeries } from './server-timer';
import { SPAN_ERROR } from './span-attributes';
import type { EndedSpan } from './span-processor';

const SERVER = 1;
const CLIENT = 2;

function resultOf({ attributes, status, kind }: EndedSpan): Result {
  const method = String(attributes['http.request.method'] ?? attributes['http.method']);
  const statusCode = Number(attributes['http.response.status_code'] ?? attributes['http.status_code']) || undefined;
  if (status.code === SPAN_ERROR || (statusCode ?? 0) >= (kind === SERVER ? 500 : 400)) {
    return {
      method,
      statusCode,
      outcome: 'error',
      errorType: String(attributes['error.type'] ?? statusCode ?? '_OTHER'),
    };
  }
  return { method, statusCode, outcome: statusCode === undefined ? 'cancelled' : 'success', errorType: undefined };
}

/** Times a span that other instrumentation made, under the stable or the older attribute names. */
export function recordForeignSpan(span: EndedSpan): void {
  if (isRecording() || isUnobserved() || (span.kind !== SERVER && span.kind !== CLIENT)) return;
  const { attributes, duration } = span;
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
