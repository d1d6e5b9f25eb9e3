import { syncBuiltinESMExports } from 'node:module';
import { HttpInstrumentation, type HttpInstrumentationConfig } from '@opentelemetry/instrumentation-http';
import type { AnyFunction } from '../patching/disguise';
import { type Wrapped, type Wrapper, wrap } from '../patching/wrap';
import { withoutRequireHook } from '../tracing/require-hook';
import { NO_METERS, patchNow } from './adopted';

/**
 * Enables `instrumentation-http` on Node's modules, for good: its `disable()` takes off whichever patch is outermost,
 * also another SDK's. So each of the `methods` that it patches gets a `gate` in front, which chooses at each call
 * between `patched` and the method as it was before. `beneath` answers the patch's own call of that method.
 */
export function enableGated(
  config: HttpInstrumentationConfig,
  methods: readonly (readonly [owner: object, name: string])[],
  gate: (patched: AnyFunction, owner: object, name: string) => Wrapper<unknown>,
  beneath = (before: Wrapped, self: unknown, args: unknown[]): unknown => before.original.apply(self, args),
): HttpInstrumentation {
  const gatings = methods.map(([object, name]) => {
    const owner = object as Record<string, AnyFunction & { __wrapped?: boolean; __unwrap?: unknown }>;
    let before: Wrapped;
    wrap(owner, name, (wrapped) => {
      before = wrapped;
      return function (...args: unknown[]): unknown {
        return beneath(wrapped, this, args);
      };
    });
    // The instrumentation would remove an earlier wrapper that shows this mark. That one may still remove itself.
    delete owner[name]?.__wrapped;
    const __unwrap = owner[name]?.__unwrap;
    return () => {
      wrap(owner, name, ({ original }) => gate(original, owner, name)(before));
      if (__unwrap) Object.assign(owner[name] as object, { __unwrap });
    };
  });
  const instrumentation = withoutRequireHook(() => new HttpInstrumentation({ ...config, enabled: false }));
  instrumentation.setMeterProvider(NO_METERS);
  patchNow(instrumentation);
  instrumentation.enable();
  for (const addGate of gatings) addGate();
  syncBuiltinESMExports();
  return instrumentation;
}
