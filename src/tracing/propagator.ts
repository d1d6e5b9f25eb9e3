import {
  type Context,
  createContextKey,
  propagation,
  ROOT_CONTEXT,
  type Span,
  type SpanContext,
  type TextMapPropagator,
  type TextMapSetter,
  trace,
} from '@opentelemetry/api';
import { guard } from '../core/faults';
import { tryLoading } from '../core/loading/dependencies';
import { late } from '../core/loading/late';
import { SPAN_KEY } from './context-keys';
import { EMPTY_CONTEXT, ListContext } from './list-context';

const core = late<typeof import('@opentelemetry/core')>(() => require('@opentelemetry/core'));

const INCOMING = createContextKey('otel-actuator incoming trace');
const W3C_FIELDS = ['traceparent', 'tracestate', 'baggage'];

/** For each span of ours that reaches nobody: its nearest ancestor that is not ours. */
const ancestors = new WeakMap<SpanContext, SpanContext | undefined>();

function foreignParent(context: Context): SpanContext | undefined {
  // A served request's context would make its span only to answer us.
  if ('work' in ListContext.holderOf(context, SPAN_KEY)) return context.getValue(INCOMING) as SpanContext | undefined;
  const ids = trace.getSpanContext(context);
  return ids && ancestors.has(ids) ? ancestors.get(ids) : ids;
}

export function noteUnexported(span: Span, parent: Context | undefined): void {
  // Spans that are suppressed all share one invalid span context.
  if (trace.isSpanContextValid(span.spanContext())) ancestors.set(span.spanContext(), parent && foreignParent(parent));
}

/** The stock propagator writes upper-case ids as they are, flags above 15 as three digits, and an empty `tracestate`. */
const validating = (setter: TextMapSetter): TextMapSetter => ({
  set(carrier, name, value) {
    if (name === 'traceparent') value = `${value.slice(0, 53).toLowerCase()}0${Number(`0x${value.slice(53)}`) & 3}`;
    if (value !== '') setter.set(carrier, name, value);
  },
});

/** Baggage always goes out. Spans of ours are named as parents only while they are exported. */
export function createPropagator(isExporting: () => boolean, named?: TextMapPropagator[]): TextMapPropagator {
  function create(): TextMapPropagator {
    const { CompositePropagator, W3CBaggagePropagator, W3CTraceContextPropagator } = core();
    return new CompositePropagator({
      propagators: named ?? [new W3CTraceContextPropagator(), new W3CBaggagePropagator()],
    });
  }
  // The default ones load when there is first something to read or write.
  let loaded = named && create();
  const stock = (): TextMapPropagator | undefined => (loaded ??= tryLoading(create));
  return {
    fields: () => loaded?.fields() ?? [...W3C_FIELDS],
    extract(given, carrier, getter) {
      // `instrumentation-http` builds each request's context on what this returns, and ours is the cheaper kind.
      const context = given === ROOT_CONTEXT ? EMPTY_CONTEXT : given;
      if (!loaded && !guard('otel.extract', () => W3C_FIELDS.some((name) => getter.get(carrier, name)))) return context;
      const extracted = stock()?.extract(context, carrier, getter) ?? context;
      return extracted === context ? context : extracted.setValue(INCOMING, foreignParent(extracted));
    },
    inject(context, carrier, setter) {
      if (isExporting()) return stock()?.inject(context, carrier, validating(setter));
      if (!context) return;
      const parent = foreignParent(context);
      if (!parent && !propagation.getBaggage(context)) return;
      const passed = parent ? trace.setSpanContext(context, parent) : trace.deleteSpan(context);
      stock()?.inject(passed, carrier, validating(setter));
    },
  };
}
