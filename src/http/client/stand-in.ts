import { createNoopMeter, type MeterProvider, type TracerProvider } from '@opentelemetry/api';
import { HttpInstrumentation, type HttpInstrumentationConfig } from '@opentelemetry/instrumentation-http';
import { withoutRequireHook } from '../../tracing/require-hook';

export type Scheme = 'http' | 'https';

/** Our timers replace the instrumentations' own histograms. */
export const NO_METERS: MeterProvider = { getMeter: () => createNoopMeter() };

/**
 * Lets `instrumentation-http` patch objects that stand in for `node:http` and `node:https`. It then needs no require
 * hook, works in a bundle, and sees only the calls that we pass to it.
 */
export function instrumentStandIns<Module extends object>(
  tracerProvider: TracerProvider,
  config: HttpInstrumentationConfig,
  create: () => Module,
): Record<Scheme, Module> {
  const instrumentation = withoutRequireHook(() => new HttpInstrumentation({ ...config, enabled: false }));
  instrumentation.setTracerProvider(tracerProvider);
  instrumentation.setMeterProvider(NO_METERS);
  const modules = { http: create(), https: create() };
  for (const definition of instrumentation.getModuleDefinitions())
    definition.patch?.(modules[definition.name as Scheme]);
  return modules;
}
