import {
  AggregationTemporality,
  AggregationType,
  type IMetricReader,
  InstrumentType,
  type ScopeMetrics,
} from '@opentelemetry/sdk-metrics';
import type { Settings } from '../../config/schema';
import { PushReader } from '../export/push-reader';
import { StoreProducer } from './metric-producer';
import type { Scope } from './observables';
import type { Observation } from './observation';
import { ObservedHistory } from './observed-history';
import type { StoredInstrument } from './store-provider';

/** What a reader answers that was given no limit. */
const SDK_CARDINALITY_LIMIT = 2000;
const SDK_EXPONENTIAL_SIZE = 160;

/** The types of instrument for which a reader asks what we do not keep. An SDK aggregates those for it. */
export function typesLeftToSdk(reader: IMetricReader): Set<string> {
  return new Set(
    Object.values(InstrumentType).filter(
      (type) =>
        reader.selectAggregation(type).type !== AggregationType.DEFAULT ||
        (reader.selectCardinalityLimit?.(type) ?? SDK_CARDINALITY_LIMIT) !== SDK_CARDINALITY_LIMIT,
    ),
  );
}

/** Puts `maxSeries` in the place of the SDK's default. The SDK keeps one of its limit for the overflow series. */
export function raiseCardinalityLimit(reader: IMetricReader, maxSeries: number): void {
  const select = reader.selectCardinalityLimit?.bind(reader);
  reader.selectCardinalityLimit = (type) => {
    const limit = select?.(type) ?? SDK_CARDINALITY_LIMIT;
    return limit === SDK_CARDINALITY_LIMIT ? Math.max(limit, maxSeries + 2) : limit;
  };
}

/** How many exponential buckets a reader takes in one point. `undefined` for one that was handed in and wants none. */
function exponentialSizeFor(reader: IMetricReader): number | undefined {
  const aggregation = reader.selectAggregation(InstrumentType.HISTOGRAM);
  if (aggregation.type === AggregationType.EXPONENTIAL_HISTOGRAM)
    return aggregation.options?.maxSize ?? SDK_EXPONENTIAL_SIZE;
  return reader instanceof PushReader ? Number.POSITIVE_INFINITY : undefined;
}

/** One entry for each meter, as an SDK gives. */
function byScope(all: readonly ScopeMetrics[]): ScopeMetrics[] {
  const joined = new Map<string, ScopeMetrics>();
  for (const { scope, metrics } of all) {
    const key = JSON.stringify([scope.name, scope.version ?? '', scope.schemaUrl ?? '']);
    const entry = joined.get(key) ?? { scope, metrics: [] };
    joined.set(key, entry);
    for (const metric of metrics) entry.metrics.push(metric);
  }
  return [...joined.values()];
}

export interface Supply {
  instruments(): StoredInstrument[];
  /** Unset where the reader's own SDK runs the callbacks. */
  observe: ((timeoutMillis: number | undefined) => Promise<Observation>) | undefined;
  /** Whether what the reader's own SDK has of a meter is passed on. */
  keeps(scope: Scope): boolean;
}

/** Adds to each collection. A reader takes producers only in its constructor, and those handed to us are built. */
export function supply(
  reader: IMetricReader,
  { instruments, observe, keeps }: Supply,
  { tags, maxSeries, nativeHistograms }: Settings,
): void {
  const temporalityOf = (type: InstrumentType): AggregationTemporality => reader.selectAggregationTemporality(type);
  const producer = new StoreProducer(
    (kind) => temporalityOf(InstrumentType[kind]) === AggregationTemporality.DELTA,
    () => tags,
    instruments,
    nativeHistograms ? exponentialSizeFor(reader) : undefined,
  );
  const history = new ObservedHistory(temporalityOf, maxSeries);
  const collect = reader.collect.bind(reader);
  reader.collect = async (options) => {
    const { resourceMetrics, errors } = await collect(options);
    const observed = await history.collect(async () => {
      const observation = await observe?.(options?.timeoutMillis);
      errors.push(...(observation?.errors ?? []));
      return observation?.scopes ?? [];
    });
    const fromSdk = resourceMetrics.scopeMetrics.filter(({ scope }) => keeps(scope));
    const scopeMetrics = byScope([...fromSdk, ...observed, ...(await producer.collect()).resourceMetrics.scopeMetrics]);
    return { resourceMetrics: { ...resourceMetrics, scopeMetrics }, errors };
  };
}
