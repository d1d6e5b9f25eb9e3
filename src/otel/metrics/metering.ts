import type { MeterProvider as AnyMeterProvider } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import { type IMetricReader, MeterProvider } from '@opentelemetry/sdk-metrics';
import type { Settings } from '../../config/schema';
import { reportFault } from '../../core/faults';
import { late } from '../../core/loading/late';
import { onRealTimers } from '../../core/time/real-time';
import { repeatsDatabaseMetrics } from '../../databases/watch';
import type { ApiMetrics } from '../../metrics/collect';
import type { Family } from '../../metrics/family';
import type { InstrumentKind } from '../../metrics/instrument';
import { keptLabels } from '../../metrics/labels';
import { cappedFamily } from '../../metrics/merge';
import { observeNode } from '../../runtime/node-metrics';
import { holdMeterProvider } from '../globals';
import type { Scope } from './observables';
import { familiesOf, observeOnce, RUNTIME_SCOPE, type Source } from './observation';
import { type StoredInstrument, StoreProvider } from './store-provider';

const readers = late<typeof import('./readers')>(() => require('./readers'));

/** How long a collection waits for one of the app's observable callbacks. */
const CALLBACK_TIMEOUT_MS = 1000;

/** We measure the same under the same names, so another SDK's copies of these stay out of our readers. */
const SUPERSEDED = new Set([
  '@opentelemetry/instrumentation-http',
  '@opentelemetry/instrumentation-undici',
  RUNTIME_SCOPE,
]);

const anyScope = (): boolean => true;
const isAppScope = ({ name }: Scope): boolean => !SUPERSEDED.has(name) && !repeatsDatabaseMetrics(name);

export interface Metering {
  /** The global provider. */
  provider: AnyMeterProvider;
  metrics: ApiMetrics;
  /** `fromEnvironment`: another SDK builds the same reader, and then exports the app's metrics itself. */
  addReader(reader: IMetricReader, fromEnvironment?: boolean): void;
  flush(): Promise<unknown>;
  stop(): Promise<unknown>;
}

export function startMetering(settings: Settings, resource: Resource): Metering {
  const app = new StoreProvider((scope, name) => isAppScope(scope) && !repeatsDatabaseMetrics(scope.name, name));
  const runtime = new StoreProvider(anyScope);
  const providers: MeterProvider[] = [];
  const yielding: (() => void)[] = [];
  let besideOther = false;

  const ofRuntime: Source = [runtime.observables, anyScope];
  const ofApp: Source = [app.observables, isAppScope];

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
    async observed() {
      const { scopes, errors } = await observeOnce([ofRuntime, ofApp], resource, CALLBACK_TIMEOUT_MS);
      for (const error of errors) reportFault('metrics.callback', error);
      return familiesOf(scopes).map((family) => cappedFamily(family, 'app_metric_labels'));
    },
  };

  const stopSampling = settings.runtimeMetrics ? observeNode(runtime.getMeter(RUNTIME_SCOPE)) : undefined;
  const release = holdMeterProvider(app, (theirs) => {
    besideOther = true;
    for (const disconnect of yielding) disconnect();
    app.connect({ provider: theirs, foreign: true, accepts: anyScope }, () => true);
  });

  return {
    provider: app,
    metrics,
    addReader(reader, fromEnvironment = false) {
      const { raiseCardinalityLimit, supply, typesLeftToSdk } = readers();
      const leftToSdk = typesLeftToSdk(reader);
      // One callback may serve instruments of several types, so they all go the same way.
      const sdkObserves = [...leftToSdk].some((type) => type.startsWith('OBSERVABLE'));
      const copies = (kind: InstrumentKind): boolean => leftToSdk.has(kind);
      const getsApp = (): boolean => !(fromEnvironment && besideOther);
      const stored = (): StoredInstrument[] =>
        [...runtime.instruments(), ...(getsApp() ? app.instruments() : [])].filter(
          ({ instrument }) => !copies(instrument.descriptor.kind),
        );
      raiseCardinalityLimit(reader, settings.maxSeries);
      const provider = onRealTimers(() => new MeterProvider({ resource, readers: [reader] }));
      providers.push(provider);
      const observe = (timeoutMillis: number | undefined) =>
        observeOnce(getsApp() ? [ofRuntime, ofApp] : [ofRuntime], resource, timeoutMillis);
      const keeps = (scope: Scope): boolean => getsApp() || scope.name === RUNTIME_SCOPE;
      supply(reader, { instruments: stored, observe: sdkObserves ? undefined : observe, keeps }, settings);
      runtime.connect({ provider, accepts: anyScope }, copies, sdkObserves);
      if (!getsApp()) return;
      const disconnect = app.connect({ provider, accepts: isAppScope }, copies, sdkObserves);
      if (fromEnvironment) yielding.push(disconnect);
    },
    flush: () => Promise.allSettled(providers.map((provider) => provider.forceFlush())),
    async stop() {
      release();
      await Promise.allSettled(providers.map((provider) => onRealTimers(() => provider.shutdown())));
      stopSampling?.();
    },
  };
}
