import type { Attributes } from '@opentelemetry/api';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import {
  DataPointType,
  type IMetricReader,
  MeterProvider,
  type MetricData,
  type ScopeMetrics,
  type ViewOptions,
} from '@opentelemetry/sdk-metrics';
import { countDropped } from '../../core/faults';
import type { Family } from '../../metrics/family';
import { keptLabels, type Labels, labelKey, MAX_ATTRIBUTE_LENGTH, OVERFLOW_LABELS } from '../../metrics/labels';
import { seriesLimit } from '../../metrics/series-cap';
import type { Outlet } from './recorder';
import { meterOf, scopeLabelsOf } from './scope';

// What the SDK aggregates, and `exporter-prometheus` reads: the app's observable instruments, and those with a view.

export interface Observation {
  scopes: ScopeMetrics[];
  errors: unknown[];
}

const createReader = (selectors: Partial<IMetricReader>): IMetricReader =>
  Object.assign(new PrometheusExporter({ preventServerStart: true }), selectors);

/** Runs the callbacks in an SDK of their own, since one that lasts goes on reporting every label set that it ever saw. */
export async function observeOnce(
  handTo: (provider: MeterProvider) => void,
  views: ViewOptions[],
  timeoutMillis: number | undefined,
  selectors?: Partial<IMetricReader>,
): Promise<Observation> {
  // The SDK's overflow series keeps only the last of the values that it is given.
  const reader = createReader({ selectCardinalityLimit: () => Infinity, ...selectors });
  const unlimited = views.map((view) => ({ aggregationCardinalityLimit: Infinity, ...view }));
  handTo(new MeterProvider({ views: unlimited, readers: [reader] }));
  const { resourceMetrics, errors } = await reader.collect({ timeoutMillis });
  return { scopes: resourceMetrics.scopeMetrics, errors };
}

/** The SDK's own limit starts afresh at each collection, so it does not bound a cumulative stream. */
function capped(view: ViewOptions): ViewOptions {
  const known = new Set<string>();
  const process = (attributes: Attributes): Attributes => {
    const key = labelKey(attributes as Labels);
    if (known.size < (view.aggregationCardinalityLimit ?? Infinity) - 1 && known.size < seriesLimit()) known.add(key);
    if (known.has(key)) return attributes;
    countDropped('app_metric_labels');
    return OVERFLOW_LABELS;
  };
  const attributesProcessors = [...(view.attributesProcessors ?? []), { process }];
  return { ...view, attributesProcessors, aggregationCardinalityLimit: Infinity };
}

/** Takes the instruments that `views` select, and adds a reader for each to `streams`. */
export function viewOutlet(views: ViewOptions[], streams: IMetricReader[], selectors?: Partial<IMetricReader>): Outlet {
  return {
    role: 'view',
    open(scope, _, create) {
      let isSelected = true;
      const reader = createReader({ ...selectors });
      const select = reader.selectAggregation.bind(reader);
      // A reader is asked only about an instrument that no view selects.
      reader.selectAggregation = (type) => {
        isSelected = false;
        return select(type);
      };
      const instrument = create(meterOf(new MeterProvider({ views: views.map(capped), readers: [reader] }), scope));
      if (isSelected) streams.push(reader);
      return isSelected ? instrument : undefined;
    },
  };
}

export async function readStreams(streams: readonly IMetricReader[]): Promise<ScopeMetrics[]> {
  const results = await Promise.all(streams.map((reader) => reader.collect()));
  return results.flatMap(({ resourceMetrics }) => resourceMetrics.scopeMetrics);
}

function familyOf(metric: MetricData, scopeLabels: Labels): Family {
  const { name, description: help, unit } = metric.descriptor;
  const points = metric.dataPoints.map(({ attributes, value }) => {
    const labels = { ...keptLabels(attributes, MAX_ATTRIBUTE_LENGTH), ...scopeLabels };
    if (typeof value === 'number') return { labels, value };
    // The buckets of an exponential histogram move, so it is scraped as a count and a sum.
    const { boundaries, counts } = 'buckets' in value ? value.buckets : { boundaries: [], counts: [value.count] };
    return { labels, bounds: boundaries, counts, sum: value.sum ?? 0 };
  });
  const additive = metric.dataPointType === DataPointType.SUM;
  let type = additive && metric.isMonotonic ? 'counter' : 'gauge';
  if (!additive && metric.dataPointType !== DataPointType.GAUGE) type = 'histogram';
  return { name, help, unit, type, additive, origin: 'observed', points } as Family;
}

export function familiesOf(scopes: readonly ScopeMetrics[]): Family[] {
  return scopes.flatMap(({ scope, metrics }) => metrics.map((metric) => familyOf(metric, scopeLabelsOf(scope))));
}
