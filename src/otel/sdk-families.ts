import type { Attributes } from '@opentelemetry/api';
import { DataPointType, type MetricData, type ScopeMetrics } from '@opentelemetry/sdk-metrics';
import type { Family, Labels } from '../metrics/family';

export const RUNTIME_SCOPE = '@opentelemetry/instrumentation-runtime-node';

export function labelsOf(attributes: Attributes): Labels {
  const entries = Object.entries(attributes).filter(([, value]) => value !== undefined && value !== null);
  return Object.fromEntries(
    entries.map(([key, value]) => [key, typeof value === 'object' ? JSON.stringify(value) : value]),
  ) as Labels;
}

function familyOf(metric: MetricData, scopeLabels: Attributes): Family[] {
  const { name, description: help, unit } = metric.descriptor;
  const labels = (attributes: Attributes): Labels => labelsOf({ ...attributes, ...scopeLabels });
  if (metric.dataPointType === DataPointType.HISTOGRAM) {
    const points = metric.dataPoints.map(({ attributes, value: { buckets, sum = 0 } }) => {
      const bounds = buckets.boundaries.filter((bound) => bound < Number.POSITIVE_INFINITY);
      return { labels: labels(attributes), bounds, counts: buckets.counts, sum };
    });
    return [{ name, help, unit, type: 'histogram', points }];
  }
  // Only a view makes one, and the scrape's provider has none.
  if (metric.dataPointType === DataPointType.EXPONENTIAL_HISTOGRAM) return [];
  const type = metric.dataPointType === DataPointType.SUM && metric.isMonotonic ? 'counter' : 'gauge';
  const points = metric.dataPoints.map(({ attributes, value }) => ({ labels: labels(attributes), value }));
  return [{ name, help, unit, type, points }];
}

/** What the SDK collected. The app's series are labelled with their meter, which keeps two meters' names apart. */
export function familiesOf(scopes: readonly ScopeMetrics[]): Family[] {
  return scopes.flatMap(({ scope, metrics }) => {
    const scopeLabels =
      scope.name === RUNTIME_SCOPE
        ? {}
        : { 'otel.scope.name': scope.name, 'otel.scope.version': scope.version || undefined };
    return metrics.flatMap((metric) => familyOf(metric, scopeLabels));
  });
}
