export type Driver = 'pg' | 'mysql2' | 'ioredis' | 'redis';

/** A driver stays patched for good, and so asks here whether a `start()` wants its calls. */
export const watch = { isOn: false, drivers: new Set<Driver>() };

const OWN_METRICS = /^db\.client\.(?:operation\.duration|connection\.(?:count|pending_requests|max))$/;

/** Whether an instrument would report, under one of our names, the calls and pools that we report. */
export function repeatsOurMetric(scope: string, name: string): boolean {
  return watch.isOn && /^(?:@opentelemetry\/instrumentation-pg|node-redis)$/.test(scope) && OWN_METRICS.test(name);
}
