import {
  type ContextManager,
  context,
  type MeterProvider,
  metrics,
  propagation,
  type TextMapPropagator,
  type Tracer,
  type TracerProvider,
  trace,
} from '@opentelemetry/api';
import type { Teardown } from '../core/teardown';

// OpenTelemetry's globals go to whoever registers first, and a preload is always first. We hold them only until
// another SDK asks: its `setGlobal…` call then succeeds as if we were not there.

interface Registry {
  trace?: unknown;
  context?: unknown;
  propagation?: unknown;
  logs?: unknown;
  metrics?: MeterProvider;
}

export function registered(): Registry {
  return (globalThis as Record<symbol, Registry>)[Symbol.for('opentelemetry.js.api.1')] ?? {};
}

/** Replaces a method on an API singleton until the returned function is called. */
function shadow<Api extends object, Name extends keyof Api>(api: Api, name: Name, replacement: Api[Name]): () => void {
  api[name] = replacement;
  return () => void Reflect.deleteProperty(api, name);
}

/** What `run` passes to a `setGlobal…` method, which is kept from taking effect. */
export function intercepted<Api extends object, Name extends keyof Api, Value>(
  api: Api,
  name: Name,
  run: () => void,
): Value | undefined {
  let given: Value | undefined;
  const restore = shadow(api, name, ((value: Value) => {
    given = value;
    return true;
  }) as Api[Name]);
  try {
    run();
  } finally {
    restore();
  }
  return given;
}

export function holdUntilAsked<Name extends string, Value>(
  api: { disable(): void } & Record<Name, (value: Value) => boolean>,
  name: Name,
  ours: Value,
  onAsked: (theirs: Value) => void = () => {},
): Teardown {
  let held = api[name](ours);
  if (!held) return () => {};
  const release = (): void => {
    if (!held) return;
    held = false;
    restore();
    api.disable();
  };
  const yieldTo = (theirs: Value): boolean => {
    release();
    onAsked(theirs);
    return api[name](theirs);
  };
  const restore = shadow(api, name, yieldTo as (typeof api)[Name]);
  return release;
}

export function holdContextManager(manager: ContextManager): Teardown {
  return registered().context ? () => {} : holdUntilAsked(context, 'setGlobalContextManager', manager.enable());
}

export function holdPropagator(propagator: TextMapPropagator): Teardown {
  return registered().propagation ? () => {} : holdUntilAsked(propagation, 'setGlobalPropagator', propagator);
}

/** Process-wide, as the global is: a tracer that the app keeps goes on working after `stop()` and `start()`. */
let backend: TracerProvider;

/** Instrumentations take their tracers before their SDK registers, so each tracer follows the provider in force. */
const following: TracerProvider = {
  getTracer(...identity) {
    let source: TracerProvider | undefined;
    let tracer: Tracer;
    const current = (): Tracer => {
      if (source !== backend) tracer = backend.getTracer(...identity);
      source = backend;
      return tracer;
    };
    return {
      startSpan: (...args) => current().startSpan(...args),
      startActiveSpan: (...args: unknown[]) => Reflect.apply(current().startActiveSpan, current(), args),
    };
  },
};

export function holdTracerProvider(ours: TracerProvider, onTakenOver: () => void): Teardown {
  backend = ours;
  return holdUntilAsked(trace, 'setGlobalTracerProvider', following, (theirs: TracerProvider) => {
    backend = theirs;
    onTakenOver();
  });
}

/** Metrics need no hand-over: `ours` stays the global provider, and is to record into the other SDK's too. */
export function holdMeterProvider(ours: MeterProvider, onOther: (theirs: MeterProvider) => void): Teardown {
  let other = registered().metrics;
  if (other) onOther(other);
  metrics.disable();
  metrics.setGlobalMeterProvider(ours);
  const restore = shadow(metrics, 'setGlobalMeterProvider', (theirs) => {
    if (other) return false;
    other = theirs;
    onOther(theirs);
    return true;
  });
  return () => {
    restore();
    metrics.disable();
    if (other) metrics.setGlobalMeterProvider(other);
  };
}
