import { type Context, TraceFlags } from '@opentelemetry/api';
import type { ReadableSpan, Span, SpanProcessor } from '@opentelemetry/sdk-trace';
import { guard } from '../core/faults';

const SITE = 'otel.spanProcessor';
const isSampled = (span: ReadableSpan): boolean => (span.spanContext().traceFlags & TraceFlags.SAMPLED) !== 0;

/** Passes the sampled spans on to exporting processors, which may join at any time. */
export class SpanFanOut implements SpanProcessor {
  readonly processors: SpanProcessor[] = [];

  onStart(span: Span, parent: Context): void {
    if (!isSampled(span)) return;
    for (const processor of this.processors) guard(SITE, () => processor.onStart(span, parent));
  }

  onEnding(span: Span): void {
    if (!isSampled(span)) return;
    for (const processor of this.processors) guard(SITE, () => processor.onEnding?.(span));
  }

  onEnd(span: ReadableSpan): void {
    if (!isSampled(span)) return;
    for (const processor of this.processors) guard(SITE, () => processor.onEnd(span));
  }

  async forceFlush(): Promise<void> {
    await Promise.allSettled(this.processors.map(async (processor) => processor.forceFlush()));
  }

  async shutdown(): Promise<void> {
    await Promise.allSettled(this.processors.map(async (processor) => processor.shutdown()));
  }
}
