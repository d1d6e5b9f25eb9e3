import type { MeterProvider, TracerProvider } from '@opentelemetry/api';
import type { IMetricReader, MetricProducer, ViewOptions } from '@opentelemetry/sdk-metrics';
import type { SpanProcessor } from '@opentelemetry/sdk-trace';
import { listOf, option } from '../config/option';
import { readOptions } from '../config/read-options';
import { settings } from '../config/settings';
import { guard } from '../core/faults';
import { HookList } from '../core/lists/hook-list';
import { late } from '../core/loading/late';

const spanProcessor = late<typeof import('./span-processor')>(() => require('./span-processor'));
const metricProducer = late<typeof import('./metrics/metric-producer')>(() => require('./metrics/metric-producer'));
const sdkMetrics = late<typeof import('@opentelemetry/sdk-metrics')>(() => require('@opentelemetry/sdk-metrics'));

/** What we need of an OpenTelemetry instrumentation. */
export interface Instrumentation {
  setTracerProvider(provider: TracerProvider): void;
  setMeterProvider(provider: MeterProvider): void;
  setLoggerProvider?(provider: unknown): void;
  getConfig(): { enabled?: boolean };
  enable(): void;
  disable(): void;
}

export interface OtelExtensions {
  /** Create them before the modules that they patch are loaded. */
  instrumentations?: readonly Instrumentation[];
  /** They get the sampled spans. Giving one counts as exporting traces. */
  spanProcessors?: readonly SpanProcessor[];
  /** They get every metric, ours included. */
  metricReaders?: readonly IMetricReader[];
  /** They rename, filter, drop or re-bucket the instruments of OpenTelemetry's API, in the scrape and in every export. */
  views?: readonly ViewOptions[];
}

type Taker = (extensions: Required<OtelExtensions>) => void;

/** What `otel.use()` was given while no SDK of ours ran. */
const waiting: Required<OtelExtensions>[] = [];
const takers = new HookList<Taker>();

/** While `start()` runs: the processor that `otel.spanProcessor()` passes another SDK's spans on to. */
export const watchers = new HookList<SpanProcessor>();

function objectsWith<T>(noun: string, method: keyof T) {
  const parse = (value: unknown): T | undefined =>
    typeof (value as T)?.[method] === 'function' ? (value as T) : undefined;
  return listOf(option<T, T, undefined>(`an OpenTelemetry ${noun}`, parse, undefined), []);
}

const asObject = (value: unknown): object | undefined => (Object(value) === value ? (value as object) : undefined);

function handOver(): void {
  const [take] = takers.all;
  if (take) for (const extensions of waiting.splice(0)) guard('otel.use', () => take(extensions));
}

/** The running SDK takes the extensions given so far, and each later one until the returned function is called. */
export function onExtensions(take: Taker): () => void {
  const remove = takers.add(take);
  handOver();
  return remove;
}

export const otel = {
  /**
   * Hands further OpenTelemetry parts to our SDK, before or after `start()`. `stop()` shuts them down.
   *
   * @example otel.use({ instrumentations: [new PgInstrumentation()] });
   */
  use(extensions: OtelExtensions): void {
    const schema = {
      instrumentations: objectsWith<Instrumentation>('instrumentation', 'setTracerProvider'),
      spanProcessors: objectsWith<SpanProcessor>('span processor', 'onEnd'),
      metricReaders: objectsWith<IMetricReader>('metric reader', 'setMetricProducer'),
      views: listOf(option<ViewOptions, ViewOptions, undefined>("a view's options", asObject, undefined), []),
    };
    const given = readOptions(schema, extensions, 'otel.use()');
    // The SDK throws for a view that it cannot use, and says why.
    if (given.views.length > 0) new (sdkMetrics().MeterProvider)({ views: [...given.views] });
    waiting.push(given);
    handOver();
  },

  /** For an SDK that you set up yourself: derives our timers and exchanges from its spans. */
  spanProcessor(): SpanProcessor {
    return spanProcessor().createSpanProcessor(() => watchers.all[0]);
  },

  /**
   * For a reader that you set up yourself: our timers, health and build info. Make one for each reader.
   *
   * @example new PeriodicExportingMetricReader({ exporter, metricProducers: [otel.metricProducer()] });
   */
  metricProducer({ temporality = 'cumulative' }: { temporality?: 'cumulative' | 'delta' } = {}): MetricProducer {
    if (temporality !== 'cumulative' && temporality !== 'delta') {
      throw new TypeError(`otel.metricProducer(): temporality must be "cumulative" or "delta", got "${temporality}"`);
    }
    // As with the stock exporters' preference for deltas, up-down counters stay cumulative.
    const isDelta = (kind: string): boolean => temporality === 'delta' && kind !== 'UP_DOWN_COUNTER';
    return new (metricProducer().StoreProducer)({ isDelta, tags: () => settings().tags });
  },
};
