import type { Meter, MeterProvider } from '@opentelemetry/api';
import { type Labels, NO_LABELS } from '../../metrics/labels';

export interface Scope {
  readonly name: string;
  readonly version?: string;
  readonly schemaUrl?: string;
}

export const RUNTIME_SCOPE = '@opentelemetry/instrumentation-runtime-node';

export const meterOf = (provider: MeterProvider, { name, version, schemaUrl }: Scope): Meter =>
  provider.getMeter(name, version, { schemaUrl });

/** The app's series are labelled with their meter, which keeps two meters' names apart. */
export function scopeLabelsOf({ name, version }: Scope): Labels {
  if (name === RUNTIME_SCOPE) return NO_LABELS;
  return { 'otel.scope.name': name, ...(version && { 'otel.scope.version': version }) };
}
