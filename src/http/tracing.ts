import { syncBuiltinESMExports } from 'node:module';
import type { TracerProvider } from '@opentelemetry/api';
import { late } from '../core/loading/late';
import type { HttpSource } from './adopted';
import type { Outgoing } from './client/outgoing';
import type { RequestContext } from './server/request-context';
import { endWaits } from './server/span-routes';
import { type SpanSource, serveInSpan } from './server/spans';

const adopted = late<typeof import('./adopted')>(() => require('./adopted'));
const clientSpans = late<typeof import('./client/spans')>(() => require('./client/spans'));
const serverSpans = late<typeof import('./server/instrumented-spans')>(() => require('./server/instrumented-spans'));

/** The spans of HTTP traffic, for as long as our SDK makes the spans. */
export interface HttpTracing {
  /** Spans are exported from here on. */
  beginExport(): void;
  /** Takes any instrumentation that is enabled. One of HTTP or undici makes those spans in our place. */
  adopt(instrumentation: HttpSource): void;
  stop(): void;
}

/** There is no `context` with `http.spans: false`. */
export function startHttpTracing(
  provider: TracerProvider,
  sdk: Omit<SpanSource, 'tracer'>,
  outgoing: Outgoing,
  context: RequestContext | undefined,
): HttpTracing {
  const source = { ...sdk, tracer: provider.getTracer('otel-actuator') };
  const handedIn = { http: [] as HttpSource[], undici: [] as HttpSource[] };
  const takes = (kind: 'http' | 'undici', isOn: (config: ReturnType<HttpSource['getConfig']>) => boolean) => () =>
    handedIn[kind].some((each) => each.isEnabled?.() !== false && isOn(each.getConfig()));
  const isTaken = takes('http', (config) => !config.disableIncomingRequestInstrumentation);
  outgoing.isNodeTaken = takes('http', (config) => !config.disableOutgoingRequestInstrumentation);
  outgoing.isUndiciTaken = takes('undici', (config) => config.enabled !== false);
  const serving = context?.traceWith({ isTaken, serveInSpan: (served, next) => serveInSpan(source, served, next) });
  const stops = serving ? [serving, outgoing.watch()] : [];
  if (outgoing.spans === 'instrumentation') stops.push(serverSpans().startServerSpans(provider, isTaken));
  return {
    beginExport() {
      if (serving && !outgoing.sendInSpan) stops.push(clientSpans().startClientSpans(provider, outgoing));
    },
    adopt(instrumentation) {
      const kind = /^@opentelemetry\/instrumentation-(http|undici)$/.exec(instrumentation.instrumentationName ?? '');
      if (kind === null) return;
      if (stops.length === 0) stops.push(outgoing.watch());
      handedIn[kind[1] as 'http' | 'undici'].push(instrumentation);
      stops.push(adopted().adopt(instrumentation, outgoing));
    },
    stop() {
      endWaits();
      for (const stop of stops) stop();
      // An ES module would go on calling the patch of an instrumentation that has just been disabled.
      if (handedIn.http.length > 0) syncBuiltinESMExports();
    },
  };
}
