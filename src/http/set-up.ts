import type { Settings } from '../config/schema';
import { type Teardown, undoAll } from '../core/teardown';
import { slot } from '../exchanges/exchange-log';
import { beginExchange, configureExchanges, recordExchange } from '../exchanges/recording';
import { watchClientCalls } from './client/calls';
import type { HttpEvents } from './events';
import { setUpRoutes } from './routes/detection';
import { compilePatterns } from './routes/path-pattern';
import { ActiveRequests } from './server/active-requests';
import { watchHttp2 } from './server/http2';
import { propagateRequests } from './server/request-context';
import { finishedListeners, principalListeners } from './server/request-events';
import { pathOf } from './server/request-origin';
import { type Recorder, useRecorder, watchRequests } from './server/requests';
import { serverSeries, useHttpBounds } from './server/timer';

function createRecorder({ http }: Settings, active: ActiveRequests): Recorder {
  const ignores = http.ignore.length > 0 ? compilePatterns(http.ignore) : undefined;
  return {
    trustedProxies: http.trustProxy,
    begin(served) {
      served.ignored = ignores?.(pathOf(served.line.target)) !== undefined;
      if (served.ignored) return;
      active.add(served);
      beginExchange(served);
    },
    record(served, endMs) {
      if (served.ignored) return;
      active.remove(served);
      if (served.leftOut) return;
      const durationMs = endMs - served.startMs;
      serverSeries(served, served.route, served.tags).record(durationMs, endMs, served.span?.ids);
      recordExchange(served, durationMs);
      served.announcePrincipal();
      finishedListeners.emit(served);
    },
  };
}

export function setUpHttp(settings: Settings): Teardown {
  const active = new ActiveRequests();
  useHttpBounds(settings.http.buckets);
  useRecorder(createRecorder(settings, active));
  configureExchanges(settings.exchanges);
  const undo = undoAll([
    () => useRecorder(undefined),
    ...(settings.http.spans ? [propagateRequests()] : []),
    watchRequests(),
    watchHttp2(),
    watchClientCalls(),
    setUpRoutes(settings.http.routes),
    active.publish(),
  ]);
  return () => {
    undo();
    return slot.flush();
  };
}

export interface Http {
  readonly events: HttpEvents;
  start(): Teardown;
}

export function createHttp(settings: Settings): Http {
  const events = { ended: finishedListeners, principalKnown: principalListeners } as unknown as HttpEvents;
  return { events, start: () => setUpHttp(settings) };
}
