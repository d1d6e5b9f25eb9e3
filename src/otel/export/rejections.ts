import { countDropped, describeError } from '../../core/faults';
import { warnOnce } from '../../core/log';
import { wrap } from '../../patching/wrap';
import type { Signal } from './plan';

// A collector may accept an export and still reject some of its items. The stock exporters report that as a success,
// and tell the rest only to the API's diagnostic logger, which is the app's to set.

const REJECTED = {
  TRACES: { field: 'rejectedSpans', kind: 'spans' },
  LOGS: { field: 'rejectedLogRecords', kind: 'log_records' },
  METRICS: { field: 'rejectedDataPoints', kind: 'metric_points' },
} as const;

/** The private part of an OTLP exporter that gets each decoded answer, the same on both SDK lines. */
interface ResponseHandler {
  handleResponse(response: { partialSuccess?: Readonly<Record<string, unknown>> | null } | null | undefined): void;
}

/** Counts what the collector rejects in a partial success. Logs the first rejection, and the first mere warning. */
export function watchRejections(exporter: object, signal: Signal): void {
  const handler = (exporter as { _delegate?: { _responseHandler?: ResponseHandler } })._delegate?._responseHandler;
  if (!handler) return;
  const { field, kind } = REJECTED[signal];
  const name = signal.toLowerCase();
  wrap(handler, 'handleResponse', ({ original }) => (response: Parameters<ResponseHandler['handleResponse']>[0]) => {
    const { [field]: given, errorMessage } = response?.partialSuccess ?? {};
    // JSON carries a 64-bit number as text.
    const count = Number(given);
    const reason = errorMessage ? `: ${JSON.stringify(describeError(errorMessage))}` : '';
    if (Number.isSafeInteger(count) && count > 0) {
      countDropped(kind, count);
      warnOnce(
        `rejected ${name}`,
        `the collector rejected ${count} of the ${kind.replace('_', ' ')} of an export${reason} ` +
          '(further ones are only counted, in actuator_dropped_total)',
      );
    } else if (reason) {
      warnOnce(`collector warns ${name}`, `the collector took an export of ${name} with a warning${reason}`);
    }
    original.call(handler, response);
  });
}
