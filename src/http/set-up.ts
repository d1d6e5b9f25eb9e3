import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';
import { beginExchange, recordExchange } from '../exchanges/recording';
import { setUpExchanges } from '../exchanges/set-up';
import { observe } from '../metrics/registry';
import { watchClientCalls } from './client-calls';
import { watchHttp2 } from './http2';
import { isLeftOut } from './left-out';
import { methodLabel } from './methods';
import { propagateRequests } from './request-context';
import { finishedListeners } from './request-events';
import { pathOf } from './request-origin';
import { type Recorder, useRecorder, watchRequests } from './requests';
import { setUpRoutes } from './routes/detection';
import { compilePatterns } from './routes/path-pattern';
import { serverSeries } from './server-timer';

const ACTIVE_REQUESTS = {
  name: 'http.server.active_requests',
  help: 'Number of active HTTP server requests.',
  unit: '{request}',
  type: 'gauge',
  merge: 'sum',
} as const;

function createRecorder({ http }: Settings, active: Map<string, { value: number }>): Recorder {
  const ignores = http.ignore.length > 0 ? compilePatterns(http.ignore) : undefined;
  function countActive(method: string, change: number): void {
    const label = methodLabel(method);
    const count = active.get(label);
    if (count === undefined) active.set(label, { value: change });
    else count.value += change;
  }
  return {
    trustedProxies: http.trustProxy,
    begin(served) {
      served.ignored = ignores?.(pathOf(served.line.target)) !== undefined;
      if (served.ignored) return;
      countActive(served.method, 1);
      beginExchange(served);
    },
    record(served, endMs) {
      if (served.ignored) return;
      countActive(served.method, -1);
      if (isLeftOut(served.request)) return;
      const durationMs = endMs - served.startMs;
      serverSeries(served, served.route, served.tags).record(durationMs, endMs, served.span?.spanContext());
      recordExchange(served, durationMs);
      served.announcePrincipal();
      finishedListeners.emit(served);
    },
  };
}

export function setUpHttp(settings: Settings): Teardown {
  const active = new Map<string, { value: number }>();
  useRecorder(createRecorder(settings, active));
  const teardowns: Teardown[] = [
    watchRequests(),
    watchHttp2(),
    watchClientCalls(),
    setUpRoutes(settings.http.routes),
    observe(ACTIVE_REQUESTS, () =>
      Array.from(active, ([method, { value }]) => ({ labels: { 'http.request.method': method }, value })),
    ),
    setUpExchanges(settings),
  ];
  if (settings.http.spans) teardowns.unshift(propagateRequests());
  return async () => {
    useRecorder(undefined);
    for (const teardown of teardowns) await teardown();
  };
}
