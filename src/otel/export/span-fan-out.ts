import type { Context } from '@opentelemetry/api';
import type { ReadableSpan, Span, SpanProcessor } from '@opentelemetry/sdk-trace';
import { guard } from '../../core/faults';

const SITE = 'otel.spanProcessor';

/** Passes spans on to processors that may join at any time, and may throw: the stock provider allows neither. */
export class SpanFanOut implements SpanProcessor {
  readonly processors: SpanProcessor[] = [];

  onStart(span: Span, parent: Context): void {
    for (const processor of this.processors) guard(SITE, () => processor.onStart(span, parent));
  }

  onEnding(span: Span): void {
    for (const processor of this.processors) guard(SITE, () => processor.onEnding?.(span));
  }

  onEnd(span: ReadableSpan): void {
    for (const processor of this.processors) guard(SITE, () => processor.onEnd(span));
  }

  async forceFlush(): Promise<void> {
    await Promise.allSettled(this.processors.map(async (processor) => processor.forceFlush()));
  }

  async shutdown(): Promise<void> {
    await Promise.allSettled(this.processors.map(async (processor) => processor.shutdown()));
  }
}
