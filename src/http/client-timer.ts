import { bucketsOf, HTTP_BOUNDS } from '../metrics/buckets';
import { defineTimer } from '../metrics/timer';
import type { TimerSeries } from '../metrics/timer-series';
import { type Result, resultLabels } from './server-timer';

const timer = defineTimer('http.client.request.duration', 'Duration of HTTP client requests.', bucketsOf(HTTP_BOUNDS));

export function clientSeries(result: Result, address: string, port: number): TimerSeries {
  return timer.series({ ...resultLabels(result), 'server.address': address, 'server.port': port });
}
