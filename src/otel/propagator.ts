import { createContextKey, type SpanContext, type TextMapPropagator, trace } from '@opentelemetry/api';
import { CompositePropagator, W3CBaggagePropagator, W3CTraceContextPropagator } from '@opentelemetry/core';
import { warnOnce } from '../core/log';
import { otelVariable } from './export-plan';

const INCOMING = createContextKey('otel-actuator incoming trace');

function propagatorNamed(name: string): TextMapPropagator[] {
  if (name === 'tracecontext') return [new W3CTraceContextPropagator()];
  if (name === 'baggage') return [new W3CBaggagePropagator()];
  if (name === 'b3' || name === 'b3multi') {
    const { B3Propagator, B3InjectEncoding } =
      require('@opentelemetry/propagator-b3') as typeof import('@opentelemetry/propagator-b3');
    return [
      new B3Propagator({
        injectEncoding: name === 'b3' ? B3InjectEncoding.SINGLE_HEADER : B3InjectEncoding.MULTI_HEADER,
      }),
    ];
  }
  if (name !== 'none')
    warnOnce(
      `propagator ${name}`,
      `OTEL_PROPAGATORS may hold tracecontext, baggage, b3, b3multi or none; "${name}" is ignored`,
    );
  return [];
}

/** Adds headers to outgoing requests only while traces are exported, or to pass on the trace that a request came with. */
export function createPropagator(isExporting: () => boolean): TextMapPropagator {
  const names = (otelVariable('PROPAGATORS') ?? 'tracecontext,baggage').toLowerCase().split(/\s*,\s*/);
  const all = new CompositePropagator({ propagators: names.flatMap(propagatorNamed) });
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
    },
  };
}
