import { context, type Span, trace } from '@opentelemetry/api';
import { guard } from '../core/faults';
import type { TraceIds } from '../metrics/exemplars';
import { outsideRender } from '../tracing/frames';
import { failSpan } from '../tracing/span-failure';

export interface CallSpan {
  ids: TraceIds;
  run<T>(invoke: () => T): T;
  end(failed: boolean, error: unknown): void;
}

/** A child of the active span, made by whichever SDK is registered. */
export function startCallSpan(className: string, methodName: string): CallSpan {
  const name = `${className}.${methodName}`;
  const parent = context.active();
  const start = (): Span =>
    trace.getTracer('otel-actuator').startSpan(name, { attributes: { 'code.function.name': name } }, parent);
  const span = outsideRender(start);
  return {
    ids: span.spanContext(),
    run: (invoke) => context.with(trace.setSpan(context.active(), span), invoke),
    end: (failed, error) =>
      guard('measured.span', () => {
        if (failed) failSpan(span, error);
        outsideRender(() => span.end());
      }),
  };
}
