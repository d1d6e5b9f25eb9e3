import type { Attributes, AttributeValue, Span, SpanContext, Tracer, TracerProvider } from '@opentelemetry/api';

/**
 * What an instrumentation gets in place of a client span. It may describe the request, but the verdict and the end are
 * the call's: the instrumentations take an abort for an error, and a status cannot be taken back.
 */
export class HeldSpan implements Span {
  readonly span: Span;

  constructor(span: Span) {
    this.span = span;
  }

  spanContext(): SpanContext {
    return this.span.spanContext();
  }

  isRecording(): boolean {
    return this.span.isRecording();
  }

  setAttribute(name: string, value: AttributeValue): this {
    if (name !== 'error.type' && this.isRecording()) this.span.setAttribute(name, value);
    return this;
  }

  setAttributes(attributes: Attributes): this {
    for (const name in attributes) this.setAttribute(name, attributes[name] as AttributeValue);
    return this;
  }

  addEvent(...args: Parameters<Span['addEvent']>): this {
    this.span.addEvent(...args);
    return this;
  }

  addLink(...args: Parameters<Span['addLink']>): this {
    this.span.addLink(...args);
    return this;
  }

  addLinks(...args: Parameters<Span['addLinks']>): this {
    this.span.addLinks(...args);
    return this;
  }

  updateName(name: string): this {
    this.span.updateName(name);
    return this;
  }

  setStatus(): this {
    return this;
  }

  recordException(): void {}

  end(): void {}
}

/** A provider whose recording spans are held. */
export function holdingSpans(provider: TracerProvider): TracerProvider {
  return {
    getTracer(...scope): Tracer {
      const tracer = provider.getTracer(...scope);
      return {
        startActiveSpan: tracer.startActiveSpan.bind(tracer),
        startSpan(...args) {
          const span = tracer.startSpan(...args);
          return span.isRecording() ? new HeldSpan(span) : span;
        },
      };
    },
  };
}
