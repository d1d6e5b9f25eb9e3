import type { TracerProvider } from '@opentelemetry/api';
import type { Settings } from '../config/schema';
import { late } from '../core/loading/late';
import { type Teardown, undoAll } from '../core/teardown';
import { frames } from '../tracing/frames';
import { ClientCalls } from './client/calls';
import { Outgoing } from './client/outgoing';
import { HttpEvents } from './events';
import { watchRoutes } from './routes/detection';
import { watchHttp2 } from './server/http2';
import { Recorder } from './server/recorder';
import { RequestContext } from './server/request-context';
import { watchRequests } from './server/requests';
import type { SpanSource } from './server/spans';
import { HttpTimers } from './timers';
import { type HttpTracing, startHttpTracing } from './tracing';

const runtimes = late<typeof import('./runtimes/set-up')>(() => require('./runtimes/set-up'));

/** The app's HTTP traffic, for the time from one `start()` to its `stop()`. */
export interface Http {
  readonly events: HttpEvents;
  /** Follows and times requests and outgoing calls, and announces them. */
  start(): Teardown;
  /** Gives them spans too, if `http.spans` is on, from our SDK. */
  startSpans(provider: TracerProvider, sdk: Omit<SpanSource, 'tracer'>): HttpTracing;
  /** Another SDK makes the spans, and exchanges get its trace ids. */
  followOtherSdk(): void;
}

/** Touches nothing in the process until its `start()`, so that listeners can join first. */
export function createHttp(settings: Settings): Http {
  const events = new HttpEvents();
  const timers = new HttpTimers(settings);
  const { spans } = settings.http;
  const context = spans ? new RequestContext() : undefined;
  const recorder = new Recorder(settings.http, timers, events, context?.enter);
  const calls = new ClientCalls(timers, events);
  return {
    events,
    start: () =>
      undoAll([
        watchRequests({ observer: recorder }),
        watchHttp2(),
        calls.watch(),
        ...(process.versions.bun || process.versions.deno ? [runtimes().watchRuntime(calls)] : []),
        watchRoutes(settings.http.routes),
        recorder.active.publish(),
        () => frames.disable(),
      ]),
    startSpans: (provider, sdk) => startHttpTracing(provider, sdk, new Outgoing(calls, spans), context),
    followOtherSdk() {
      context?.leaveToOthers();
      if (context !== undefined) events.began.add((served) => context.began(served));
    },
  };
}
