import { type Span, SpanStatusCode } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { describeError } from '../core/faults';

/** Marks a span as failed, with the masked text of `error` if there is one. The stack would repeat it unmasked. */
export function failSpan(span: Span, error: unknown): void {
  const message = error === undefined ? undefined : describeError(error);
  span.setStatus({ code: SpanStatusCode.ERROR, message });
  if (message) span.recordException({ name: (error as Error)?.name ?? 'Error', message });
}

/** The last exception that a span has recorded. */
export function errorOfSpan({ events }: ReadableSpan): Error | undefined {
  const attributes = events.findLast(({ name }) => name === 'exception')?.attributes;
  if (attributes === undefined) return undefined;
  const textOf = (part: string): string | undefined => attributes[`exception.${part}`]?.toString() || undefined;
  return Object.assign(new Error(textOf('message')), { name: textOf('type') ?? 'Error', stack: textOf('stacktrace') });
}
