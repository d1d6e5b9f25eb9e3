import { defineTimer, type Timer } from '../../metrics/timer';
import type { TimerSeries } from '../../metrics/timer-series';
import { httpBuckets, type Result, resultLabels } from '../server/timer';

let timer: Timer | undefined;

/** A Unix socket has its path as `address`, and no `port`. */
export function clientSeries(result: Result, address: string, port?: number): TimerSeries {
  const buckets = httpBuckets();
  timer ??= defineTimer('http.client.request.duration', 'Duration of HTTP client requests.', buckets);
  const labels = resultLabels(result);
  return timer.series(
    port === undefined
      ? { ...labels, 'server.address': address }
      : { ...labels, 'server.address': address, 'server.port': port },
    buckets,
  );
}
