import { type TracerProvider as AnyTracerProvider, context, trace } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import { type SpanLimits, type SpanProcessor, TracerProvider } from '@opentelemetry/sdk-trace';
import { late } from '../core/loading/late';
import type { Teardown } from '../core/teardown';
import type { HttpSource } from '../http/adopted';
import { endWaits } from '../http/server/span-routes';
import type { Http } from '../http/set-up';
import { SpanWatcher } from '../http/span-watcher';
import type { HttpTracing } from '../http/tracing';
import { exemplars } from '../metrics/exemplars';
import { ContextManager } from '../tracing/context-manager';
import { spanReaders } from '../tracing/exporting';
import { outsideRender } from '../tracing/frames';
import { idGenerator } from '../tracing/id-generator';
import { createPropagator } from '../tracing/propagator';
import { createSampler } from '../tracing/sampler';
import { SpanFanOut } from '../tracing/span-fan-out';
import { exportersOf } from './export/plan';
import { watchers } from './extensions';
import { holdContextManager, holdPropagator, holdTracerProvider, intercepted, registered } from './globals';
import { spanLimits } from './limits';

const sdkNode = late<typeof import('@opentelemetry/sdk-node')>(() => require('@opentelemetry/sdk-node'));

export interface Tracing {
  /** False once another SDK makes the spans. */
  isOurs(): boolean;
  addProcessor(processor: SpanProcessor): void;
  /** Takes each instrumentation that the app hands in, once it is enabled. */
  adopt(instrumentation: HttpSource): void;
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

function noteReaders(): void {
  spanReaders.present = true;
  exemplars.activeTrace = () => trace.getActiveSpan()?.spanContext();
}

/** Spans of ours and of the app's then start in no page's render. */
function startingOutsideRender(provider: AnyTracerProvider): AnyTracerProvider {
  const changed = new WeakSet<object>();
  return {
    getTracer(...scope) {
      const tracer = provider.getTracer(...scope);
      if (changed.has(tracer)) return tracer;
      changed.add(tracer);
      const { startSpan } = tracer;
      // `startActiveSpan` calls this too.
      tracer.startSpan = (name, options, parent = context.active()) =>
        outsideRender(() => startSpan.call(tracer, name, options, parent));
      return tracer;
    },
  };
}

export function startTracing(resource: Resource, http: Http): Tracing {
  const exporting = new SpanFanOut();
  const isExporting = (): boolean => exporting.processors.length > 0;
  const watcher = new SpanWatcher(http.events);
  const teardowns: Teardown[] = [watchers.add(watcher)];
  let httpTracing: HttpTracing | undefined;
  let sdk: Sdk | undefined;

  const stopSpans = (): void => {
    httpTracing?.stop();
    httpTracing = undefined;
  };
  const standDown = (): void => {
    stopSpans();
    http.followOtherSdk();
    noteReaders();
  };

  if (registered().trace) {
    standDown();
  } else {
    sdk = createSdk({
      resource,
      idGenerator,
      sampler: createSampler(isExporting),
      spanLimits: spanLimits(),
      spanProcessors: [watcher, exporting],
    });
    const provider = startingOutsideRender(sdk.provider);
    const contextManager = new ContextManager();
    const propagator = createPropagator(isExporting);
    httpTracing = http.startSpans(provider, { contextManager, propagator });
    teardowns.push(stopSpans, holdContextManager(contextManager), holdPropagator(propagator));
    teardowns.push(holdTracerProvider(provider, standDown));
  }

  return {
    isOurs: () => httpTracing !== undefined,
    addProcessor(processor) {
      exporting.processors.push(processor);
      noteReaders();
      httpTracing?.beginExport();
    },
    adopt: (instrumentation) => httpTracing?.adopt(instrumentation),
    flush() {
      endWaits();
      return exporting.forceFlush();
    },
    async stop() {
      for (const teardown of teardowns) teardown();
      spanReaders.present = false;
      exemplars.activeTrace = undefined;
      await sdk?.shutdown();
    },
  };
}
