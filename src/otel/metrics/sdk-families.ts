import { DataPointType, type MetricData, type ScopeMetrics } from '@opentelemetry/sdk-metrics';
import type { Family } from '../../metrics/family';
import { keptLabels, type Labels, MAX_ATTRIBUTE_LENGTH, NO_LABELS } from '../../metrics/labels';
import type { Scope } from './observables';

export const RUNTIME_SCOPE = '@opentelemetry/instrumentation-runtime-node';

/** The app's series are labelled with their meter, which keeps two meters' names apart. */
export function scopeLabelsOf({ name, version }: Scope): Labels {
  if (name === RUNTIME_SCOPE) return NO_LABELS;
  return { 'otel.scope.name': name, ...(version && { 'otel.scope.version': version }) };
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
