import { context, SpanStatusCode, trace } from '@opentelemetry/api';
import { describeError, guard } from '../core/faults';
import type { TraceIds } from '../metrics/exemplars';

export interface CallSpan {
  ids: TraceIds;
  run<T>(invoke: () => T): T;
  end(failed: boolean, error: unknown): void;
}

/** A child of the active span, made by whichever SDK is registered. */
export function startCallSpan(className: string, methodName: string): CallSpan {
  const name = `${className}.${methodName}`;
  const span = trace.getTracer('otel-actuator').startSpan(name, { attributes: { 'code.function.name': name } });
  return {
    ids: span.spanContext(),
    run: (invoke) => context.with(trace.setSpan(context.active(), span), invoke),
    end: (failed, error) =>
      guard('measured.span', () => {
        const message = error === undefined ? undefined : describeError(error);
        if (failed) span.setStatus({ code: SpanStatusCode.ERROR, message });
        // The stack is left out because it repeats the message unmasked.
        if (failed && message) span.recordException({ name: (error as Error)?.name ?? 'Error', message });
        span.end();
      }),
  };
}
