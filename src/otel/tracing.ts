import { context, ProxyTracerProvider, propagation, type TracerProvider, trace } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { SpanProcessor } from '@opentelemetry/sdk-trace';
import { tryLoading } from '../core/loading/dependencies';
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
import { createPropagator, noteUnexported } from '../tracing/propagator';
import { SpanFanOut } from '../tracing/span-fan-out';
import { watchers } from './extensions';
import { following, hold, registered } from './globals';

const nodeSdk = late<typeof import('./export/node-sdk')>(() => require('./export/node-sdk'));
const sdkTrace = late<typeof import('@opentelemetry/sdk-trace')>(() => require('@opentelemetry/sdk-trace'));
const samplers = late<typeof import('../tracing/sampler')>(() => require('../tracing/sampler'));

export interface Tracing {
  /** False once another SDK makes the spans. */
  isOurs(): boolean;
  addProcessor(processor: SpanProcessor): void;
  /** Takes each instrumentation that the app hands in, once it is enabled. */
  adopt(instrumentation: HttpSource): void;
  flush(): Promise<unknown>;
  stop(): Promise<unknown>;
}

type Provider = TracerProvider & { forceFlush?(): Promise<unknown> };

function followingTracers(provider: () => Provider): TracerProvider {
  return {
    getTracer(...scope) {
      const tracer = following(provider, (current) => current.getTracer(...scope));
      return {
        startSpan: (name, options, parent) => tracer().startSpan(name, options, parent),
        startActiveSpan: (...args: unknown[]) => Reflect.apply(tracer().startActiveSpan, tracer(), args),
      };
    },
  };
}

/** Process-wide, as the global is: a tracer that the app keeps goes on working after `stop()` and `start()`. */
let backend: () => Provider;
const forceFlush = async (): Promise<void> => void (await backend().forceFlush?.());
const tracers = { ...followingTracers(() => backend()), forceFlush, shutdown: forceFlush };

function noteReaders(): void {
  spanReaders.present = true;
  exemplars.activeTrace = () => trace.getActiveSpan()?.spanContext();
}

export function startTracing(resource: Resource, http: Http): Tracing {
  const exporting = new SpanFanOut();
  const isExporting = (): boolean => exporting.processors.length > 0;
  const watcher = new SpanWatcher(http.events);
  const teardowns: Teardown[] = [watchers.add(watcher)];
  const parts = { resource, idGenerator, spanProcessors: [watcher, exporting] };
  let httpTracing: HttpTracing | undefined;
  let provider: Provider | undefined;

  function flush(): Promise<unknown> {
    endWaits();
    return exporting.forceFlush();
  }

  /** Spans of ours and of the app's then start in no page's render. */
  function adapted(stock: TracerProvider): Provider {
    const getTracer: TracerProvider['getTracer'] = (...scope) => {
      const tracer = stock.getTracer(...scope);
      const { startSpan } = Object.getPrototypeOf(tracer) as typeof tracer;
      // `startActiveSpan` calls this too.
      tracer.startSpan = (name, options, parent = context.active()) => {
        const span = outsideRender(() => startSpan.call(tracer, name, options, parent));
        if (!isExporting()) noteUnexported(span, options?.root ? undefined : parent);
        return span;
      };
      return tracer;
    };
    return { getTracer, forceFlush: flush };
  }

  /** With nothing exported, spans only feed timers and exchanges, and the SDK loads when the first one starts. */
  const recordOnly = (): Provider =>
    adapted(new (sdkTrace().TracerProvider)({ ...parts, sampler: samplers().recordingSampler }));
  function ours(): Provider {
    provider ??= tryLoading(recordOnly);
    return provider ?? new ProxyTracerProvider();
  }

  const stopSpans = (): void => {
    httpTracing?.stop();
    httpTracing = undefined;
  };
  const standDown = (theirs: ProxyTracerProvider): void => {
    backend = () => theirs.getDelegate?.() ?? theirs;
    stopSpans();
    http.followOtherSdk();
    noteReaders();
  };

  const other = registered().trace;
  if (other) {
    standDown(other);
  } else {
    const contextManager = new ContextManager();
    const propagator = createPropagator(isExporting);
    backend = ours;
    httpTracing = http.startSpans(followingTracers(ours), { contextManager, propagator });
    teardowns.push(stopSpans);
    if (!registered().context && context.setGlobalContextManager(contextManager)) {
      contextManager.enable();
      teardowns.push(hold('context', context, () => void contextManager.disable()));
    }
    if (!registered().propagation && propagation.setGlobalPropagator(propagator)) {
      teardowns.push(hold('propagation', propagation));
    }
    if (trace.setGlobalTracerProvider(tracers)) teardowns.push(hold('trace', trace, standDown));
  }

  return {
    isOurs: () => httpTracing !== undefined,
    addProcessor(processor) {
      if (httpTracing && !isExporting()) {
        const sdk = nodeSdk().startNodeSdk({ ...parts, sampler: samplers().samplerFromEnvironment() });
        provider = adapted((sdk.trace as ProxyTracerProvider).getDelegate());
        nodeSdk().registerWithEachCopy((copy) => copy.trace.setGlobalTracerProvider(tracers));
      }
      exporting.processors.push(processor);
      noteReaders();
      httpTracing?.beginExport();
    },
    adopt: (instrumentation) => httpTracing?.adopt(instrumentation),
    flush,
    async stop() {
      for (const teardown of teardowns) teardown();
      spanReaders.present = false;
      exemplars.activeTrace = undefined;
      await Promise.all([watcher.shutdown(), exporting.shutdown()]);
    },
  };
}
