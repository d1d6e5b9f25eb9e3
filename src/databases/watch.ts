export type Driver = 'pg' | 'mysql2' | 'ioredis' | 'redis';

/** A driver stays patched for good, and so asks here whether a `start()` wants its calls. */
export const watch = { isOn: false, drivers: new Set<Driver>(), onPatched: new Map<Driver, () => void>() };

export function notePatched(driver: Driver): void {
  watch.drivers.add(driver);
  watch.onPatched.get(driver)?.();
}

/** Whether a meter, or one `instrument` of it, would report under our names the calls and pools that we report. */
export function repeatsDatabaseMetrics(scope: string, instrument?: string): boolean {
  if (!watch.isOn) return false;
  if (scope === 'node-redis') return instrument === 'db.client.operation.duration';
  return scope === '@opentelemetry/instrumentation-pg';
}
