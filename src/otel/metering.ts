import type { MeterProvider as AnyMeterProvider } from '@opentelemetry/api';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import type { Resource } from '@opentelemetry/resources';
import { AggregationTemporality, type IMetricReader, InstrumentType, MeterProvider } from '@opentelemetry/sdk-metrics';
import type { Settings } from '../config/schema';
import { reportFault } from '../core/faults';
import { useSdkMetrics } from '../metrics/collect';
import type { Family } from '../metrics/family';
import { holdMeterProvider } from './globals';
import { MeterFanOut } from './meter-fan-out';
import { withoutRequireHook } from './require-hook';
import { familiesOf, labelsOf, RUNTIME_SCOPE } from './sdk-families';

/** How long a collection waits for one of the app's observable callbacks. */
const CALLBACK_TIMEOUT_MS = 1000;

/** We measure the same under the same names, so another SDK's copies of these stay out of our readers. */
const SUPERSEDED = new Set([
  '@opentelemetry/instrumentation-http',
  '@opentelemetry/instrumentation-undici',
  RUNTIME_SCOPE,
]);

export interface Metering {
  /** The global provider. */
  provider: AnyMeterProvider;
  /** `fromEnvironment`: another SDK builds the same reader, and then exports the app's metrics itself. */
  addReader(reader: IMetricReader, fromEnvironment?: boolean): void;
  flush(): Promise<unknown>;
  stop(): Promise<unknown>;
}

/** A reader takes producers only in its constructor, and those handed to us are already built. */
function addOwnMetrics(reader: IMetricReader): void {
  const { OwnMetricProducer } = require('./metric-producer') as typeof import('./metric-producer');
  const producer = new OwnMetricProducer(
    reader.selectAggregationTemporality(InstrumentType.HISTOGRAM) === AggregationTemporality.DELTA,
  );
  const collect = reader.collect.bind(reader);
  reader.collect = async (options) => {
    const result = await collect(options);
    result.resourceMetrics.scopeMetrics.push(...(await producer.collect()).resourceMetrics.scopeMetrics);
    return result;
  };
}

function startRuntimeMetrics(provider: AnyMeterProvider): { disable(): void } {
  const { RuntimeNodeInstrumentation } =
    require('@opentelemetry/instrumentation-runtime-node') as typeof import('@opentelemetry/instrumentation-runtime-node');
  const runtime = withoutRequireHook(() => new RuntimeNodeInstrumentation());
  runtime.setMeterProvider(provider);
  return runtime;
}

export function startMetering(settings: Settings, resource: Resource): Metering {
  const app = new MeterFanOut();
  const runtime = new MeterFanOut();
  const providers: MeterProvider[] = [];
  const yielding: (() => void)[] = [];
  let besideOther = false;

  function attach(reader: IMetricReader, yields: boolean): void {
    const provider = new MeterProvider({ resource, readers: [reader] });
    providers.push(provider);
    runtime.add(provider);
    if (yields && besideOther) return;
    const remove = app.add(provider, { accepts: (scope) => !SUPERSEDED.has(scope) });
    if (yields) yielding.push(remove);
  }

  // Our own metrics reach the scrape directly, which spares copying every bucket on the way.
  const scrape = new PrometheusExporter({ preventServerStart: true });
  // Ours is the cap in force: see MeterFanOut.
  scrape.selectCardinalityLimit = () => settings.maxSeries + 2;
  attach(scrape, false);
  const target: Family = {
    name: 'target_info',
    help: 'The OpenTelemetry resource of this process.',
    type: 'gauge',
    points: [{ labels: labelsOf(resource.attributes), value: 1 }],
  };
  useSdkMetrics(async () => {
    const { resourceMetrics, errors } = await scrape.collect({ timeoutMillis: CALLBACK_TIMEOUT_MS });
    for (const error of errors) reportFault('metrics.callback', error);
    return [target, ...familiesOf(resourceMetrics.scopeMetrics)];
  });

  const instrumentation = settings.runtimeMetrics ? startRuntimeMetrics(runtime) : undefined;
  const release = holdMeterProvider(app, (theirs) => {
    besideOther = true;
    for (const remove of yielding) remove();
    app.add(theirs, { capped: false });
  });

  return {
    provider: app,
    addReader(reader, fromEnvironment = false) {
      addOwnMetrics(reader);
      attach(reader, fromEnvironment);
    },
    flush: () => Promise.allSettled(providers.map((provider) => provider.forceFlush())),
    async stop() {
      release();
      await Promise.allSettled(providers.slice(1).map((provider) => provider.shutdown()));
      instrumentation?.disable();
    },
  };
}
