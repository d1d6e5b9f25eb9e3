import {
  context,
  ProxyTracerProvider,
  propagation,
  SamplingDecision,
  type Span,
  type TextMapPropagator,
  TraceFlags,
  type Tracer,
  type TracerProvider,
  trace,
} from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { SpanProcessor } from '@opentelemetry/sdk-trace';
import { otelPropagators } from '../config/otel-variables';
import { holdSpareDescriptor, tryLoading } from '../core/loading/dependencies';
import { late } from '../core/loading/late';
import type { Teardown } from '../core/teardown';
import { isUnobserved } from '../core/unobserved';
import type { HttpSource } from '../http/adopted';
import { endWaits } from '../http/server/span-routes';
import type { Http } from '../http/set-up';
import { SpanWatcher } from '../http/span-watcher';
import type { HttpTracing } from '../http/tracing';
import { exemplars } from '../metrics/exemplars';
import { wrap } from '../patching/wrap';
import { ContextManager } from '../tracing/context-manager';
import { spanReaders } from '../tracing/exporting';
import { outsideRender } from '../tracing/frames';
import { idGenerator, withTraceId } from '../tracing/id-generator';
import { createPropagator, noteUnexported } from '../tracing/propagator';
import { SpanFanOut } from './export/span-fan-out';
import { watchers } from './extensions';
import { following, hold, registered } from './globals';

const nodeSdk = late<typeof import('./export/node-sdk')>(() => require('./export/node-sdk'));
const sdkTrace = late<typeof import('@opentelemetry/sdk-trace')>(() => require('@opentelemetry/sdk-trace'));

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
const tracers: Provider & { shutdown(): Promise<void> } = {
  getTracer(...scope) {
    // Loads the SDK now, which is mostly at start-up, and not in the request that starts the first span.
    backend();
    return followingTracers(() => backend()).getTracer(...scope);
  },
  forceFlush,
  shutdown: forceFlush,
};

const RECORD_ONLY = {
  shouldSample: () => ({ decision: isUnobserved() ? SamplingDecision.NOT_RECORD : SamplingDecision.RECORD }),
};

/** Those that `OTEL_PROPAGATORS` names, if it is set. */
function namedPropagators(): TextMapPropagator[] | undefined {
  const names = otelPropagators();
  if (!names?.length) return names && [];
  return [nodeSdk().startNodeSdk({ textMapPropagator: undefined as never }).propagation as TextMapPropagator];
}

function noteReaders(): void {
  spanReaders.present = true;
  exemplars.activeTrace = () => trace.getActiveSpan()?.spanContext();
}

export function startTracing(resource: Resource, http: Http): Tracing {
  const exporting = new SpanFanOut();
  const isExporting = (): boolean => exporting.processors.length > 0;
  const watcher = new SpanWatcher(http.events, () => httpTracing !== undefined);
  const teardowns: Teardown[] = [watchers.add(watcher), holdSpareDescriptor()];
  let httpTracing: HttpTracing | undefined;
  let provider: Provider | undefined;
  /** `NodeSDK`'s, once spans are exported. It reads the sampler's variables, and makes the sampled spans. */
  let sampling: TracerProvider | undefined;

  function flush(): Promise<unknown> {
    endWaits();
    return exporting.forceFlush();
  }

  /** Timers and exchanges need every span, so one that `NodeSDK` does not sample is started again, by `recorder`. */
  function startSpan(
    sampler: Tracer | undefined,
    recorder: Tracer['startSpan'],
    ...args: Parameters<Tracer['startSpan']>
  ): Span {
    const [, options, parent] = args;
    if (sampler && !isUnobserved()) {
      const span = sampler.startSpan(...args);
      const { traceId, traceFlags } = span.spanContext();
      // A processor may have ended or withdrawn a sampled span at its start.
      return traceFlags & TraceFlags.SAMPLED || span.isRecording()
        ? span
        : withTraceId(traceId, () => recorder(...args));
    }
    const span = recorder(...args);
    if (!sampler) noteUnexported(span, options?.root ? undefined : parent);
    return span;
  }

  function createProvider(): Provider {
    const parts = { resource, idGenerator, sampler: RECORD_ONLY, spanProcessors: [watcher] };
    const recording = new (sdkTrace().TracerProvider)(parts);
    const getTracer: TracerProvider['getTracer'] = (...scope) => {
      const tracer = recording.getTracer(...scope);
      // The provider keeps its tracers, so this one may be wrapped already.
      if (Object.hasOwn(tracer, 'startSpan')) return tracer;
      const sampler = following(
        () => sampling,
        (current) => current?.getTracer(...scope),
      );
      const recorder = tracer.startSpan.bind(tracer);
      const start: Tracer['startSpan'] = (name, options, parent = context.active()) =>
        outsideRender(() => startSpan(sampler(), recorder, name, options, parent));
      // `startActiveSpan` calls this too.
      wrap(tracer, 'startSpan', () => start);
      return tracer;
    };
    return { getTracer, forceFlush: flush };
  }

  function ours(): Provider {
    provider ??= tryLoading(createProvider);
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
    const propagator = createPropagator(isExporting, namedPropagators());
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
        const sdk = nodeSdk().startNodeSdk({ resource, idGenerator, spanProcessors: [watcher, exporting] });
        sampling = (sdk.trace as ProxyTracerProvider).getDelegate();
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
