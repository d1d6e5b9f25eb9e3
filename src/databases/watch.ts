/** A driver stays patched for good, and so asks here whether a `start()` wants its calls. */
export const watch = {
  isOn: false,
  drivers: new Set<string>(),
  /** Those of OpenTelemetry's instrumentations whose spans stand for calls that we time. */
  scopes: new Set<string>(),
  onPatched: new Map<string, () => void>(),
};

/** `scopes` are the names of OpenTelemetry's instrumentations of `driver`. */
export function notePatched(driver: string, ...scopes: string[]): void {
  watch.drivers.add(driver);
  for (const scope of scopes) watch.scopes.add(scope);
  watch.onPatched.get(driver)?.();
}

const REPEATED_BY_REDIS = ['db.client.operation.duration', 'db.client.connection.wait_time'];

/** Whether a meter, or one `instrument` of it, would report under our names the calls and pools that we report. */
export function repeatsDatabaseMetrics(scope: string, instrument?: string): boolean {
  if (!watch.isOn) return false;
  if (scope === 'node-redis') return REPEATED_BY_REDIS.includes(instrument as string);
  return scope === '@opentelemetry/instrumentation-pg';
}
