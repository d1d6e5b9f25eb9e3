import { createContextKey, propagation, type SpanContext, type TextMapPropagator, trace } from '@opentelemetry/api';
import { CompositePropagator, W3CBaggagePropagator, W3CTraceContextPropagator } from '@opentelemetry/core';
import { otelChoices } from '../config/otel-variables';
import { late } from '../core/loading/late';

const b3 = late<typeof import('@opentelemetry/propagator-b3')>(() => require('@opentelemetry/propagator-b3'));

const INCOMING = createContextKey('otel-actuator incoming trace');
const NAMES = ['tracecontext', 'baggage', 'b3', 'b3multi'] as const;

function propagatorNamed(name: (typeof NAMES)[number]): TextMapPropagator {
  if (name === 'tracecontext') return new W3CTraceContextPropagator();
  if (name === 'baggage') return new W3CBaggagePropagator();
  const { B3Propagator, B3InjectEncoding } = b3();
  return new B3Propagator({
    injectEncoding: name === 'b3' ? B3InjectEncoding.SINGLE_HEADER : B3InjectEncoding.MULTI_HEADER,
  });
}

/** Baggage always goes out. A trace does only while traces are exported, or to pass on the one a request came with. */
export function createPropagator(isExporting: () => boolean): TextMapPropagator {
  const names = otelChoices('PROPAGATORS', NAMES) ?? (['tracecontext', 'baggage'] as const);
  const all = new CompositePropagator({ propagators: names.map(propagatorNamed) });
  return {
    fields: () => all.fields(),
    extract(context, carrier, getter) {
      const extracted = all.extract(context, carrier, getter);
      const incoming = extracted === context ? undefined : trace.getSpanContext(extracted);
      return incoming ? extracted.setValue(INCOMING, incoming) : extracted;
    },
    inject(context, carrier, setter) {
      if (isExporting()) return all.inject(context, carrier, setter);
      const incoming = context.getValue(INCOMING) as SpanContext | undefined;
      // Our spans reach nobody, so naming one as the parent would tear the caller's trace.
      if (incoming) all.inject(trace.setSpanContext(context, incoming), carrier, setter);
      else if (propagation.getBaggage(context)) all.inject(trace.deleteSpan(context), carrier, setter);
    },
  };
}
