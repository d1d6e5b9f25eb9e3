import type { MeterProvider } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import {
  AggregationTemporality,
  AggregationType,
  type CollectionResult,
  type IMetricReader,
  InstrumentType,
  type ScopeMetrics,
  type ViewOptions,
} from '@opentelemetry/sdk-metrics';
import type { Settings } from '../../config/schema';
import { wrap } from '../../patching/wrap';
import { startNodeSdk } from '../export/node-sdk';
import { PacedReader } from '../export/paced-reader';
import { StoreProducer } from './metric-producer';
import { observeOnce, readStreams } from './observation';
import { ObservedHistory } from './observed-history';
import type { Outlet } from './recorder';
import { meterOf, type Scope } from './scope';
import type { StoredInstrument } from './store-provider';

/** What a reader answers that was given no limit. */
const SDK_CARDINALITY_LIMIT = 2000;
const SDK_EXPONENTIAL_SIZE = 160;

/** How many exponential buckets a reader takes in one point. `undefined` for one that was handed in and wants none. */
function exponentialSizeFor(reader: IMetricReader): number | undefined {
  const aggregation = reader.selectAggregation(InstrumentType.HISTOGRAM);
  if (aggregation.type === AggregationType.EXPONENTIAL_HISTOGRAM)
    return aggregation.options?.maxSize ?? SDK_EXPONENTIAL_SIZE;
  return reader instanceof PacedReader ? Number.POSITIVE_INFINITY : undefined;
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
  resource: Resource;
  stored(): StoredInstrument[];
  /** Hands a provider the observable instruments. */
  handTo(provider: MeterProvider): void;
  views: readonly ViewOptions[][];
  streams: readonly IMetricReader[];
  /** Whether a meter's metrics are for this reader. */
  keeps(scope: Scope): boolean;
}

/**
 * Starts a reader, and adds to each of its collections: it takes producers only in its constructor. Returns the outlet
 * for the kinds of instrument of which it asks what the store does not keep.
 */
export function supply(reader: IMetricReader, given: Supply, { tags, nativeHistograms }: Settings): Outlet {
  const limits = new Map(Object.values(InstrumentType).map((type) => [type, reader.selectCardinalityLimit?.(type)]));
  const ownLimit = (type: InstrumentType) =>
    limits.get(type) === SDK_CARDINALITY_LIMIT ? undefined : limits.get(type);
  const isLeftToSdk = (kind: keyof typeof InstrumentType): boolean =>
    reader.selectAggregation(InstrumentType[kind]).type !== AggregationType.DEFAULT ||
    ownLimit(InstrumentType[kind]) !== undefined;
  // What the SDK is handed has passed `maxSeries` already, or is yet to.
  reader.selectCardinalityLimit = (type) => ownLimit(type) ?? Infinity;
  const { selectCardinalityLimit } = reader;
  const selectors = { selectAggregation: reader.selectAggregation.bind(reader), selectCardinalityLimit };

  const producer = new StoreProducer({
    isDelta: (kind) => reader.selectAggregationTemporality(InstrumentType[kind]) === AggregationTemporality.DELTA,
    tags: () => tags,
    instruments: () => given.stored().filter(({ instrument }) => !isLeftToSdk(instrument.descriptor.kind)),
    exponentialSize: nativeHistograms ? exponentialSizeFor(reader) : undefined,
  });
  const history = new ObservedHistory(reader);
  const collectOwn = reader.collect.bind(reader);
  async function collect(timeoutMillis?: number, hurried = new Promise<void>(() => {})): Promise<CollectionResult> {
    const { resourceMetrics, errors } = await collectOwn({ timeoutMillis });
    const observed = await history.collect(async () => {
      const observing = observeOnce(given.handTo, given.views.flat(), timeoutMillis, selectors);
      const observation = await Promise.race([observing, hurried]);
      errors.push(...(observation?.errors ?? []));
      return observation?.scopes ?? [];
    });
    const fromSdk = [...resourceMetrics.scopeMetrics, ...(await readStreams(given.streams))];
    const stored = (await producer.collect()).resourceMetrics.scopeMetrics;
    const scopeMetrics = byScope([...fromSdk.filter(({ scope }) => given.keeps(scope)), ...observed, ...stored]);
    return { resourceMetrics: { ...resourceMetrics, scopeMetrics }, errors };
  }
  wrap(
    reader,
    'collect',
    () => (options?: { timeoutMillis?: number }) =>
      reader instanceof PacedReader ? reader.inTurn(collect) : collect(options?.timeoutMillis),
  );

  const provider = startNodeSdk({ resource: given.resource, metricReaders: [reader] }).metrics as MeterProvider;
  return {
    role: 'reader',
    open: (scope, kind, create) => (isLeftToSdk(kind) ? create(meterOf(provider, scope)) : undefined),
  };
}
