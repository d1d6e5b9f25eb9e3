import { type TracerProvider as AnyTracerProvider, context, trace } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import { type SpanLimits, type SpanProcessor, TracerProvider } from '@opentelemetry/sdk-trace';
import { late } from '../core/loading/late';
import type { Teardown } from '../core/teardown';
import type { Http } from '../http/set-up';
import { SpanWatcher } from '../http/span-watcher';
import { exemplars } from '../metrics/exemplars';
import { ContextManager } from '../tracing/context-manager';
import { spanReaders } from '../tracing/exporting';
import { idGenerator } from '../tracing/id-generator';
import { createPropagator } from '../tracing/propagator';
import { createSampler } from '../tracing/sampler';
import { SpanFanOut } from '../tracing/span-fan-out';
import { exportersOf } from './export/plan';
import { holdContextManager, holdPropagator, holdTracerProvider, intercepted, registered } from './globals';
import { spanLimits } from './limits';

const sdkNode = late<typeof import('@opentelemetry/sdk-node')>(() => require('@opentelemetry/sdk-node'));

export interface Tracing {
  /** False once another SDK makes the spans. */
  isOurs(): boolean;
  addProcessor(processor: SpanProcessor): void;
  flush(): Promise<unknown>;
  stop(): Promise<unknown>;
}

interface Sdk {
  provider: AnyTracerProvider;
  shutdown(): Promise<void>;
}

type SdkOptions = {
  resource: Resource;
  idGenerator: typeof idGenerator;
  sampler: ReturnType<typeof createSampler>;
  spanLimits: SpanLimits;
  spanProcessors: SpanProcessor[];
};

/** Only this variable keeps `NodeSDK` from registering a logger provider, which no other SDK could then replace. */
function withoutLogs(start: () => void): void {
  const given = process.env.OTEL_LOGS_EXPORTER;
  process.env.OTEL_LOGS_EXPORTER = 'none';
  try {
    start();
  } finally {
    if (given === undefined) delete process.env.OTEL_LOGS_EXPORTER;
    else process.env.OTEL_LOGS_EXPORTER = given;
  }
}

/** `sdk-node` loads every exporter there is, which more than doubles start-up: it is used when traces are exported. */
function createSdk(options: SdkOptions): Sdk {
  if (exportersOf('TRACES').length === 0) {
    const provider = new TracerProvider(options);
    return { provider, shutdown: () => provider.shutdown() };
  }
  const { NodeSDK } = sdkNode();
  const sdk = new NodeSDK({
    ...options,
    autoDetectResources: false,
    textMapPropagator: null,
    metricReaders: [],
  });
  // We register the globals ourselves, in a way that lets another SDK take them.
  const startSdk = (): unknown => intercepted(context, 'setGlobalContextManager', () => withoutLogs(() => sdk.start()));
  const provider = intercepted(trace, 'setGlobalTracerProvider', startSdk) as AnyTracerProvider;
  return { provider, shutdown: () => sdk.shutdown() };
}

function keepExemplars(): void {
  spanReaders.present = true;
  exemplars.activeTrace = () => trace.getActiveSpan()?.spanContext();
}

export function startTracing(resource: Resource, http: Http): Tracing {
  const exporting = new SpanFanOut();
  const isExporting = (): boolean => exporting.processors.length > 0;
  const teardowns: Teardown[] = [];
  let ours = !registered().trace;
  let sdk: Sdk | undefined;

  if (ours) {
    sdk = createSdk({
      resource,
      idGenerator,
      sampler: createSampler(isExporting),
      spanLimits: spanLimits(),
      spanProcessors: [new SpanWatcher(http.events), exporting],
    });
    const stopSpans = http.startSpans(sdk.provider, isExporting);
    const standDown = (): void => {
      ours = false;
      stopSpans();
      keepExemplars();
    };
    teardowns.push(stopSpans, holdContextManager(new ContextManager()), holdPropagator(createPropagator(isExporting)));
    teardowns.push(holdTracerProvider(sdk.provider, standDown));
  } else {
    keepExemplars();
  }

  return {
    isOurs: () => ours,
    addProcessor(processor) {
      exporting.processors.push(processor);
      keepExemplars();
    },
    flush: () => exporting.forceFlush(),
    async stop() {
      spanReaders.present = false;
      exemplars.activeTrace = undefined;
      for (const teardown of teardowns) teardown();
      await sdk?.shutdown();
    },
  };
}
