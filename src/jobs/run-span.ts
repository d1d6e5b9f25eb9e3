import { type Context, type Span, type SpanKind, trace } from '@opentelemetry/api';
import { outsideRender } from '../tracing/frames';
import { EMPTY_CONTEXT } from '../tracing/list-context';
import { failSpan } from '../tracing/span-failure';
import type { Work } from '../work/work';

/** The root of a new trace, made by whichever SDK is registered. It links to the span of `starter`, if that has one. */
export function startRunSpan(name: string, kind: SpanKind, starter: Context | undefined): Span {
  const linked = starter && trace.getSpanContext(starter);
  const links = linked && trace.isSpanContextValid(linked) ? [{ context: linked }] : [];
  const options = { kind, root: true, links, attributes: { 'job.name': name } };
  return outsideRender(() => trace.getTracer('otel-actuator').startSpan(name, options, EMPTY_CONTEXT));
}

export function renameRunSpan(span: Span, name: string): void {
  span.updateName(name).setAttribute('job.name', name);
}

export function endRunSpan(span: Span, { outcome, error, errorType }: Work): void {
  if (outcome === 'error') failSpan(span.setAttribute('error.type', errorType as string), error);
  outsideRender(() => span.end());
}
