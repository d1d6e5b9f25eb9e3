import type { MeterProvider as AnyMeterProvider } from '@opentelemetry/api';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import type { Resource } from '@opentelemetry/resources';
import {
  AggregationTemporality,
  AggregationType,
  type IMetricReader,
  InstrumentType,
  MeterProvider,
  type ScopeMetrics,
} from '@opentelemetry/sdk-metrics';
import type { Settings } from '../../config/schema';
import { reportFault } from '../../core/faults';
import { late } from '../../core/loading/late';
import { onRealTimers } from '../../core/time/real-time';
import type { ApiMetrics } from '../../metrics/collect';
import type { Family } from '../../metrics/family';
import type { InstrumentKind } from '../../metrics/instrument';
import { keptLabels, type Labels } from '../../metrics/labels';
import { cappedFamily } from '../../metrics/merge';
import { withoutRequireHook } from '../../tracing/require-hook';
import { holdMeterProvider } from '../globals';
import type { Scope } from './observables';
import { familiesOf, RUNTIME_SCOPE } from './sdk-families';
import { type StoredInstrument, StoreProvider } from './store-provider';

const producers = late<typeof import('./metric-producer')>(() => require('./metric-producer'));
const runtimeNode = late<typeof import('@opentelemetry/instrumentation-runtime-node')>(() =>
  require('@opentelemetry/instrumentation-runtime-node'),
);

/** How long a collection waits for one of the app's observable callbacks. */
const CALLBACK_TIMEOUT_MS = 1000;
/** What a reader answers that was given no limit. */
const SDK_CARDINALITY_LIMIT = 2000;

/** We measure the same under the same names, so another SDK's copies of these stay out of our readers. */
const SUPERSEDED = new Set([
  '@opentelemetry/instrumentation-http',
  '@opentelemetry/instrumentation-undici',
  RUNTIME_SCOPE,
]);

const anyScope = (): boolean => true;
const isAppScope = ({ name }: Scope): boolean => !SUPERSEDED.has(name);

export interface Metering {
  /** The global provider. */
  provider: AnyMeterProvider;
  metrics: ApiMetrics;
  /** `fromEnvironment`: another SDK builds the same reader, and then exports the app's metrics itself. */
  addReader(reader: IMetricReader, fromEnvironment?: boolean): void;
  flush(): Promise<unknown>;
  stop(): Promise<unknown>;
}

/** The kinds of instrument for which a reader asks what the store does not keep. An SDK aggregates those for it. */
function kindsLeftToSdk(reader: IMetricReader): Set<InstrumentKind> {
  const kinds = ['COUNTER', 'UP_DOWN_COUNTER', 'GAUGE', 'HISTOGRAM'] as const;
  return new Set(
    kinds.filter(
      (kind) =>
        reader.selectAggregation(InstrumentType[kind]).type !== AggregationType.DEFAULT ||
        (reader.selectCardinalityLimit?.(InstrumentType[kind]) ?? SDK_CARDINALITY_LIMIT) !== SDK_CARDINALITY_LIMIT,
    ),
  );
}

/** Puts `maxSeries` in the place of the SDK's default. The SDK keeps one of its limit for the overflow series. */
function raiseCardinalityLimit(reader: IMetricReader, maxSeries: number): void {
  const select = reader.selectCardinalityLimit?.bind(reader);
  reader.selectCardinalityLimit = (type) => {
    const limit = select?.(type) ?? SDK_CARDINALITY_LIMIT;
    return limit === SDK_CARDINALITY_LIMIT ? Math.max(limit, maxSeries + 2) : limit;
  };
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

/** A reader takes producers only in its constructor, and those handed to us are already built. */
function addStore(
  reader: IMetricReader,
  tags: Labels,
  instruments: () => StoredInstrument[],
  keeps: (scope: Scope) => boolean,
) {
  const producer = new (producers().StoreProducer)(
    (kind) => reader.selectAggregationTemporality(InstrumentType[kind]) === AggregationTemporality.DELTA,
    () => tags,
    instruments,
  );
  const collect = reader.collect.bind(reader);
  reader.collect = async (options) => {
    const { resourceMetrics, errors } = await collect(options);
    const fromSdk = resourceMetrics.scopeMetrics.filter(({ scope }) => keeps(scope));
    const scopeMetrics = byScope([...fromSdk, ...(await producer.collect()).resourceMetrics.scopeMetrics]);
    return { resourceMetrics: { ...resourceMetrics, scopeMetrics }, errors };
  };
}

function startRuntimeMetrics(provider: AnyMeterProvider): { disable(): void } {
  const { RuntimeNodeInstrumentation } = runtimeNode();
  const runtime = withoutRequireHook(() => new RuntimeNodeInstrumentation());
  runtime.setMeterProvider(provider);
  return runtime;
}

/** Each collection has an SDK of its own, since one that lasts goes on reporting every label set that it ever saw. */
async function readObservables(app: StoreProvider, runtime: StoreProvider, resource: Resource): Promise<Family[]> {
  const reader = new PrometheusExporter({ preventServerStart: true });
  // The SDK's overflow series keeps only the last of the values that it is given.
  reader.selectCardinalityLimit = () => Number.POSITIVE_INFINITY;
  const provider = new MeterProvider({ resource, readers: [reader] });
  const disconnects = [
    runtime.observables.connect({ provider, accepts: anyScope }),
    app.observables.connect({ provider, accepts: isAppScope }),
  ];
  try {
    const { resourceMetrics, errors } = await reader.collect({ timeoutMillis: CALLBACK_TIMEOUT_MS });
    for (const error of errors) reportFault('metrics.callback', error);
    return familiesOf(resourceMetrics.scopeMetrics).map((family) => cappedFamily(family, 'app_metric_labels'));
  } finally {
    for (const disconnect of disconnects) disconnect();
  }
}

export function startMetering(settings: Settings, resource: Resource): Metering {
  const app = new StoreProvider(isAppScope);
  const runtime = new StoreProvider(anyScope);
  const providers: MeterProvider[] = [];
  const yielding: (() => void)[] = [];
  let besideOther = false;

  const target: Family = {
    name: 'target_info',
    help: 'The OpenTelemetry resource of this process.',
    type: 'gauge',
    points: [{ labels: keptLabels(resource.attributes, Number.POSITIVE_INFINITY), value: 1 }],
  };
  const metrics: ApiMetrics = {
    recorded: () => [
      target,
      ...[...runtime.instruments(), ...app.instruments()]
        .map(({ instrument }) => instrument.read())
        .filter(({ points }) => points.length > 0),
    ],
    observed: () => readObservables(app, runtime, resource),
  };

  const instrumentation = settings.runtimeMetrics ? startRuntimeMetrics(runtime) : undefined;
  const release = holdMeterProvider(app, (theirs) => {
    besideOther = true;
    for (const disconnect of yielding) disconnect();
    app.connect({ provider: theirs, foreign: true, accepts: anyScope }, () => true);
  });

  return {
    provider: app,
    metrics,
    addReader(reader, fromEnvironment = false) {
      const leftToSdk = kindsLeftToSdk(reader);
      const copies = (kind: InstrumentKind): boolean => leftToSdk.has(kind);
      const getsApp = (): boolean => !(fromEnvironment && besideOther);
      const stored = (): StoredInstrument[] =>
        [...runtime.instruments(), ...(getsApp() ? app.instruments() : [])].filter(
          ({ instrument }) => !copies(instrument.descriptor.kind),
        );
      raiseCardinalityLimit(reader, settings.maxSeries);
      const provider = onRealTimers(() => new MeterProvider({ resource, readers: [reader] }));
      providers.push(provider);
      addStore(reader, settings.tags, stored, (scope) => getsApp() || scope.name === RUNTIME_SCOPE);
      runtime.connect({ provider, accepts: anyScope }, copies);
      if (!getsApp()) return;
      const disconnect = app.connect({ provider, accepts: isAppScope }, copies);
      if (fromEnvironment) yielding.push(disconnect);
    },
    flush: () => Promise.allSettled(providers.map((provider) => provider.forceFlush())),
    async stop() {
      release();
      await Promise.allSettled(providers.map((provider) => onRealTimers(() => provider.shutdown())));
      instrumentation?.disable();
    },
  };
}
