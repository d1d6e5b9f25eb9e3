import { SpanStatusCode } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import type { EndedSpan } from '../work/events';
import { addStep } from '../work/steps';
import { isReportedByDriver } from './counted-once';
import { SpanSubject } from './span-subject';

/** In the shape of an error. */
function errorOf({ events, status }: ReadableSpan): object | undefined {
  const given = events.findLast(({ name }) => name === 'exception')?.attributes;
  const message = given?.['exception.message'] ?? status.message;
  if (given === undefined && !message) return undefined;
  return {
    name: given?.['exception.type'] ?? 'SpanError',
    message: message ?? '',
    stack: given?.['exception.stacktrace'],
  };
}

/** Adds another library's span to its work, and announces it if it has failed, also outside any. */
export function addSpanStep({ span, work, startMs, durationMs }: EndedSpan): void {
  const failed = span.status.code === SpanStatusCode.ERROR || span.attributes['error.type'] !== undefined;
  const steps = work?.stepsWhileRunning();
  if ((steps === undefined && !failed) || isReportedByDriver(span)) return;
  addStep(steps, new SpanSubject(span), startMs, startMs + durationMs, failed, failed ? errorOf(span) : undefined);
}
