import type { TracerProvider } from '@opentelemetry/api';
import type { Settings } from '../config/schema';
import { late } from '../core/loading/late';
import { type Teardown, undoAll } from '../core/teardown';
import { ClientCalls } from './client/calls';
import { HttpEvents } from './events';
import { watchRoutes } from './routes/detection';
import { watchHttp2 } from './server/http2';
import { Recorder } from './server/recorder';
import { RequestContext } from './server/request-context';
import { watchRequests } from './server/requests';
import { HttpTimers } from './timers';

const serverSpans = late<typeof import('./server/spans')>(() => require('./server/spans'));
const clientSpans = late<typeof import('./client/spans')>(() => require('./client/spans'));

/** The app's HTTP traffic, for the time from one `start()` to its `stop()`. */
export interface Http {
  readonly events: HttpEvents;
  /** Follows and times requests and outgoing calls, and announces them. */
  start(): Teardown;
  /** Gives them spans too, if `http.spans` is on, until the returned function is called. */
  startSpans(provider: TracerProvider, isExporting: () => boolean): () => void;
}

/** Touches nothing in the process until its `start()`, so that listeners can join first. */
export function createHttp(settings: Settings): Http {
  const events = new HttpEvents();
  const timers = new HttpTimers(settings);
  const context = settings.http.spans ? new RequestContext() : undefined;
  const recorder = new Recorder(settings.http, timers, events, context?.enter);
  const calls = new ClientCalls(timers, events);
  return {
    events,
    start: () =>
      undoAll([
        watchRequests({ observer: recorder }),
        watchHttp2(),
        calls.watch(),
        watchRoutes(settings.http.routes),
        recorder.active.publish(),
        () => context?.close(),
      ]),
    startSpans(provider, isExporting) {
      if (context === undefined) return () => {};
      return undoAll([
        context.traceWith(serverSpans().spanStage(provider, isExporting, events)),
        clientSpans().startClientSpans(provider, calls),
      ]);
    },
  };
}
