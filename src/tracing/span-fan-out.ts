import { type Span as AnySpan, type Context, TraceFlags } from '@opentelemetry/api';
import type { ReadableSpan, Span, SpanProcessor } from '@opentelemetry/sdk-trace';
import { guard } from '../core/faults';

const SITE = 'otel.spanProcessor';
const isSampled = (span: ReadableSpan): boolean => (span.spanContext().traceFlags & TraceFlags.SAMPLED) !== 0;

/** Sampled at their start, and no longer. */
const withdrawn = new WeakSet<object>();
const wasPassedOn = (span: ReadableSpan): boolean => isSampled(span) || withdrawn.has(span);

/** Processors that saw the span start see it end, but as one that is not sampled, which no exporter is given. */
export function withdrawSpan(span: AnySpan): void {
  const ids = span.spanContext();
  if (!span.isRecording() || (ids.traceFlags & TraceFlags.SAMPLED) === 0) return;
  withdrawn.add(span);
  ids.traceFlags &= ~TraceFlags.SAMPLED;
}

/** Passes the sampled spans on to exporting processors, which may join at any time. */
export class SpanFanOut implements SpanProcessor {
  readonly processors: SpanProcessor[] = [];

  onStart(span: Span, parent: Context): void {
    if (!isSampled(span)) return;
    for (const processor of this.processors) guard(SITE, () => processor.onStart(span, parent));
  }

  onEnding(span: Span): void {
    if (!wasPassedOn(span)) return;
    for (const processor of this.processors) guard(SITE, () => processor.onEnding?.(span));
  }

  onEnd(span: ReadableSpan): void {
    if (!wasPassedOn(span)) return;
    for (const processor of this.processors) guard(SITE, () => processor.onEnd(span));
  }

  async forceFlush(): Promise<void> {
    await Promise.allSettled(this.processors.map(async (processor) => processor.forceFlush()));
  }

  async shutdown(): Promise<void> {
    await Promise.allSettled(this.processors.map(async (processor) => processor.shutdown()));
  }
}
