import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Writable } from 'node:stream';
import type { Settings } from '../config/schema';
import { reportFault } from '../core/faults';
import { late } from '../core/loading/late';
import type { Collector } from '../metrics/collect';
import type { Family } from '../metrics/family';
import { metricName } from '../metrics/names';
import { writeExposition } from './exposition';

const zlib = late<typeof import('node:zlib')>(() => require('node:zlib'));

/** What a scrape shows: the collector's metrics, each with the common tags. */
export interface ScrapeSource {
  collector: Collector;
  tags: Settings['tags'];
}

const TEXT = 'text/plain; version=0.0.4; charset=utf-8';
const OPEN_METRICS = 'application/openmetrics-text; version=1.0.0; charset=utf-8';

/** The highest `q` that an Accept-like header gives `wanted`; 0 when it is not named. */
function quality(header: string | string[] | undefined, wanted: string): number {
  const entries = String(header ?? '')
    .toLowerCase()
    .split(',');
  const named = entries.filter((entry) => entry.split(';')[0]?.trim() === wanted);
  return Math.max(0, ...named.map((entry) => Number(/;\s*q=([\d.]+)/.exec(entry)?.[1] ?? 1) || 0));
}

function isIncluded(family: Family, names: readonly string[]): boolean {
  const name = metricName(family);
  return names.some(
    (wanted) => wanted.startsWith(name) && /^(_bucket|_count|_sum|_max)?$/.test(wanted.slice(name.length)),
  );
}

function compressing(response: ServerResponse): Writable {
  const { createGzip, constants } = zlib();
  const gzip = createGzip({ level: constants.Z_BEST_SPEED, chunkSize: 65_536 });
  gzip.on('error', () => response.destroy()).pipe(response);
  response.once('close', () => gzip.destroy());
  return gzip;
}

/** Answers a scrape, in the format and encoding that it asks for. A client that leaves ends the work. */
export async function serveMetrics(
  { collector, tags }: ScrapeSource,
  request: IncomingMessage,
  response: ServerResponse,
  includedNames?: readonly string[],
): Promise<void> {
  const { accept, 'accept-encoding': encodings } = request.headers;
  const openQuality = quality(accept, 'application/openmetrics-text');
  const openMetrics = openQuality > 0 && openQuality >= quality(accept, 'text/plain');
  const gzip = quality(encodings, 'gzip') > 0;
  const all = request.method === 'HEAD' ? [] : await collector.collect();
  const families = includedNames?.length ? all.filter((family) => isIncluded(family, includedNames)) : all;
  if (response.destroyed || response.headersSent) return;

  response.writeHead(200, {
    'content-type': openMetrics ? OPEN_METRICS : TEXT,
    'cache-control': 'no-store',
    vary: 'accept, accept-encoding',
    ...(gzip && { 'content-encoding': 'gzip' }),
  });
  if (request.method === 'HEAD') return void response.end();

  const body = gzip ? compressing(response) : response;
  // Middleware that wraps `write` may keep the chunk, and may never call back.
  const wrapped = Object.hasOwn(body, 'write');
  const left = new Error('the client left');
  let abandon = (_error: Error): void => {};
  response.once('close', () => abandon(left));
  const sink = (chunk: Buffer): Promise<void> =>
    new Promise((resolve, reject) => {
      abandon = reject;
      if (response.destroyed) return reject(left);
      if (!wrapped) return void body.write(chunk, () => resolve());
      body.write(Buffer.from(chunk));
      resolve();
    });
  try {
    await writeExposition(families, { openMetrics, tags }, sink);
    body.end();
  } catch (error) {
    if (error !== left) reportFault('scrape', error);
    response.destroy();
  }
}
