import { type Span, SpanStatusCode } from '@opentelemetry/api';
import { describeError } from '../core/faults';

/** Marks a span as failed, with the masked text of `error` if there is one. The stack would repeat it unmasked. */
export function failSpan(span: Span, error: unknown): void {
  const message = error === undefined ? undefined : describeError(error);
  span.setStatus({ code: SpanStatusCode.ERROR, message });
  if (message) span.recordException({ name: (error as Error)?.name ?? 'Error', message });
}
