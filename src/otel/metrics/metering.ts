import type { MeterProvider } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { IMetricReader, ViewOptions } from '@opentelemetry/sdk-metrics';
import type { Settings } from '../../config/schema';
import { reportFault } from '../../core/faults';
import { tryLoading } from '../../core/loading/dependencies';
import { late } from '../../core/loading/late';
import { onRealTimers } from '../../core/time/real-time';
import { repeatsDatabaseMetrics } from '../../databases/watch';
import type { ApiMetrics } from '../../metrics/collect';
import type { Family } from '../../metrics/family';
import { keptLabels, type Labels } from '../../metrics/labels';
import { cappedFamily } from '../../metrics/merge';
import { observeNode } from '../../runtime/node-metrics';
import { holdMeterProvider } from '../globals';
import type { Outlet } from './recorder';
import { RUNTIME_SCOPE, type Scope } from './scope';
import { StoreProvider } from './store-provider';

const readers = late<typeof import('./readers')>(() => require('./readers'));
const observation = late<typeof import('./observation')>(() => require('./observation'));

/** How long a scrape waits for one of the app's observable callbacks. */
const CALLBACK_TIMEOUT_MS = 1000;

/** We measure the same under the same names, so another SDK's copies of these stay out of our readers. */
const SUPERSEDED = ['@opentelemetry/instrumentation-http', '@opentelemetry/instrumentation-undici', RUNTIME_SCOPE];
const isAppScope = ({ name }: Scope): boolean => !SUPERSEDED.includes(name) && !repeatsDatabaseMetrics(name);

export interface Metering {
  /** The global provider. */
  provider: MeterProvider;
  metrics: ApiMetrics;
  /** `fromEnvironment`: another SDK builds the same reader, and then exports the app's metrics itself. */
  addReader(reader: IMetricReader, fromEnvironment?: boolean): void;
  addViews(views: readonly ViewOptions[]): void;
  flush(): Promise<unknown>;
  stop(): Promise<unknown>;
}

export function startMetering(settings: Settings, resource: Resource): Metering {
  const app = new StoreProvider((scope, name) => isAppScope(scope) && !repeatsDatabaseMetrics(scope.name, name));
  const runtime = new StoreProvider(() => true);
  const added: IMetricReader[] = [];
  const views: ViewOptions[][] = [];
  /** The scrape and each reader: what hands it the instruments of further views. */
  const viewers: ((views: ViewOptions[]) => void)[] = [];
  let other: (MeterProvider & { forceFlush?(): Promise<void> }) | undefined;
  let sdk: ReturnType<typeof observation> | undefined;

  /** At the app's first observable instrument or view, since a scrape may find no file descriptor to load it with. */
  function load(): void {
    sdk ??= tryLoading(observation);
  }

  function connect(outlet: Outlet): void {
    for (const provider of [runtime, app]) provider.connect(outlet);
  }

  /** Returns the streams that views make for one more reader, now and later. */
  function addViewer(selectors?: Partial<IMetricReader>): IMetricReader[] {
    const streams: IMetricReader[] = [];
    const view = (more: ViewOptions[]): void => connect(observation().viewOutlet(more, streams, selectors));
    views.forEach(view);
    viewers.push(view);
    return streams;
  }

  const scraped = addViewer();
  let labels: Labels | undefined;
  const target = (): Family => ({
    name: 'target_info',
    help: 'The OpenTelemetry resource of this process.',
    type: 'gauge',
    points: labels ? [{ labels, value: 1 }] : [],
  });
  const describe = (): void => {
    labels = keptLabels(resource.attributes, Number.POSITIVE_INFINITY);
  };
  // A detector may still be at work, and a series must not change its labels.
  const described = resource.asyncAttributesPending ? resource.waitForAsyncAttributes?.().then(describe) : describe();

  const metrics: ApiMetrics = {
    recorded: () =>
      [target(), ...[...runtime.instruments(), ...app.instruments()].map(({ instrument }) => instrument.read())].filter(
        ({ points }) => points.length > 0,
      ),
    async observed() {
      await described;
      if (!app.observables.isEmpty) load();
      const direct = views.length === 0 ? runtime.observables.readNow() : [];
      if (!sdk || (views.length === 0 && app.observables.isEmpty)) return direct;
      const handTo = (provider: MeterProvider): void => {
        if (views.length > 0) runtime.observables.handTo(provider, () => true);
        app.observables.handTo(provider, isAppScope);
      };
      const { scopes, errors } = await sdk.observeOnce(handTo, views.flat(), CALLBACK_TIMEOUT_MS);
      for (const error of errors) reportFault('metrics.callback', error);
      const observed = sdk.familiesOf(scopes).map((family) => cappedFamily(family, 'app_metric_labels'));
      return [...direct, ...observed, ...sdk.familiesOf(await sdk.readStreams(scraped))];
    },
  };

  const flush = (): Promise<unknown> => Promise.allSettled(added.map(async (reader) => reader.forceFlush()));
  const forceFlush = async (): Promise<void> => void (await Promise.all([flush(), other?.forceFlush?.()]));
  app.observables.onFirstUse = load;
  const stopSampling = settings.runtimeMetrics ? observeNode(runtime.getMeter(RUNTIME_SCOPE)) : undefined;
  const release = holdMeterProvider(Object.assign(app, { forceFlush, shutdown: forceFlush }), (theirs) => {
    other = theirs;
    app.shareWith(theirs);
  });

  return {
    provider: app,
    metrics,
    addReader(reader, fromEnvironment = false) {
      const keeps = ({ name }: Scope): boolean => name === RUNTIME_SCOPE || !(fromEnvironment && other);
      const streams = addViewer({ selectAggregationTemporality: (type) => reader.selectAggregationTemporality(type) });
      const handTo = (provider: MeterProvider): void => {
        runtime.observables.handTo(provider, keeps);
        app.observables.handTo(provider, (scope) => isAppScope(scope) && keeps(scope));
      };
      const stored = () => [...runtime.instruments(), ...app.instruments()].filter(({ scope }) => keeps(scope));
      connect(readers().supply(reader, { resource, stored, handTo, views, streams, keeps }, settings));
      added.push(reader);
    },
    addViews([...more]) {
      load();
      views.push(more);
      for (const view of viewers) view(more);
    },
    flush,
    async stop() {
      release();
      await Promise.allSettled(added.map(async (reader) => onRealTimers(() => reader.shutdown())));
      stopSampling?.();
    },
  };
}
