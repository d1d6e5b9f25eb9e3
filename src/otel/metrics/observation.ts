import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import type { Resource } from '@opentelemetry/resources';
import { DataPointType, MeterProvider, type MetricData, type ScopeMetrics } from '@opentelemetry/sdk-metrics';
import type { Family } from '../../metrics/family';
import { keptLabels, type Labels, MAX_ATTRIBUTE_LENGTH, NO_LABELS } from '../../metrics/labels';
import type { Observables, Scope } from './observables';

export const RUNTIME_SCOPE = '@opentelemetry/instrumentation-runtime-node';

/** The app's series are labelled with their meter, which keeps two meters' names apart. */
export function scopeLabelsOf({ name, version }: Scope): Labels {
  if (name === RUNTIME_SCOPE) return NO_LABELS;
  return { 'otel.scope.name': name, ...(version && { 'otel.scope.version': version }) };
}

export interface Observation {
  scopes: ScopeMetrics[];
  errors: unknown[];
}

/** Observable instruments, and which of their meters are wanted. */
export type Source = readonly [observables: Observables, accepts: (scope: Scope) => boolean];

/** Runs the callbacks in an SDK of their own, since one that lasts goes on reporting every label set that it ever saw. */
export async function observeOnce(
  sources: readonly Source[],
  resource: Resource,
  timeoutMillis: number | undefined,
): Promise<Observation> {
  const reader = new PrometheusExporter({ preventServerStart: true });
  // The SDK's overflow series keeps only the last of the values that it is given.
  reader.selectCardinalityLimit = () => Number.POSITIVE_INFINITY;
  const provider = new MeterProvider({ resource, readers: [reader] });
  const disconnects = sources.map(([observables, accepts]) => observables.connect({ provider, accepts }));
  try {
    const { resourceMetrics, errors } = await reader.collect({ timeoutMillis });
    return { scopes: resourceMetrics.scopeMetrics, errors };
  } finally {
    for (const disconnect of disconnects) disconnect();
  }
}

function familyOf(metric: MetricData, scopeLabels: Labels): Family[] {
  if (metric.dataPointType !== DataPointType.SUM && metric.dataPointType !== DataPointType.GAUGE) return [];
  const { name, description: help, unit } = metric.descriptor;
  const additive = metric.dataPointType === DataPointType.SUM;
  const points = metric.dataPoints.map(({ attributes, value }) => ({
    labels: { ...keptLabels(attributes, MAX_ATTRIBUTE_LENGTH), ...scopeLabels },
    value,
  }));
  const type = additive && metric.isMonotonic ? 'counter' : 'gauge';
  return [{ name, help, unit, type, additive, origin: 'observed', points }];
}

/** What the SDK collected from observable instruments. */
export function familiesOf(scopes: readonly ScopeMetrics[]): Family[] {
  return scopes.flatMap(({ scope, metrics }) => metrics.flatMap((metric) => familyOf(metric, scopeLabelsOf(scope))));
}
