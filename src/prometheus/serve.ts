import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Writable } from 'node:stream';
import type { Settings } from '../config/schema';
import { reportFault } from '../core/faults';
import { late } from '../core/loading/late';
import type { Collector } from '../metrics/collect';
import type { Family } from '../metrics/family';
import { metricName } from '../metrics/names';
import { threadPoolWait } from '../runtime/thread-pool';
import type { Sink } from './chunks';
import { writeExposition } from './exposition';

const zlib = late<typeof import('node:zlib')>(() => require('node:zlib'));
const protobufFormat = late<typeof import('./protobuf')>(() => require('./protobuf'));

/** Each chunk is compressed in the thread pool, so a scrape that had to queue there would time out. */
const MAX_POOL_WAIT_MS = 100;

/** What a scrape shows: the collector's metrics, each with the common tags. */
export interface ScrapeSource {
  collector: Collector;
  tags: Settings['tags'];
  /** Set with `nativeHistograms`. */
  writeProtobuf?: typeof import('./protobuf').writeProtobuf | undefined;
}

export function scrapeSource(collector: Collector, { tags, nativeHistograms }: Settings): ScrapeSource {
  return { collector, tags, writeProtobuf: nativeHistograms ? protobufFormat().writeProtobuf : undefined };
}

const TEXT = 'text/plain; version=0.0.4; charset=utf-8';
const OPEN_METRICS = 'application/openmetrics-text; version=1.0.0; charset=utf-8';
const PROTOBUF = 'application/vnd.google.protobuf; proto=io.prometheus.client.MetricFamily; encoding=delimited';
/** Lower-cased, as `quality` compares them. */
const PROTOBUF_PARAMETERS = ['proto=io.prometheus.client.metricfamily', 'encoding=delimited'];

/** Tells `otel-actuator rules` and `dashboard` of the setting, also through a saved scrape. */
const NATIVE_MARK: Family = {
  name: 'actuator.native_histograms',
  help: 'Always 1; there when histograms are offered as native ones.',
  type: 'gauge',
  points: [{ labels: {}, value: 1 }],
};

/** The highest `q` that an Accept-like header gives `wanted` with `parameters`; 0 when it is not named. */
function quality(header: string | string[] | undefined, wanted: string, parameters: readonly string[] = []): number {
  const entries = String(header ?? '')
    .toLowerCase()
    .split(',');
  const named = entries.filter((entry) => {
    const [type, ...given] = entry.split(';').map((part) => part.replaceAll('"', '').trim());
    return type === wanted && parameters.every((parameter) => given.includes(parameter));
  });
  return Math.max(0, ...named.map((entry) => Number(/;\s*q=([\d.]+)/.exec(entry)?.[1] ?? 1) || 0));
}

function contentTypeFor(accept: string | undefined, offersProtobuf: boolean): string {
  const text = quality(accept, 'text/plain');
  const open = quality(accept, 'application/openmetrics-text');
  const binary = offersProtobuf ? quality(accept, 'application/vnd.google.protobuf', PROTOBUF_PARAMETERS) : 0;
  if (binary > 0 && binary >= Math.max(open, text)) return PROTOBUF;
  return open > 0 && open >= text ? OPEN_METRICS : TEXT;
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
  { collector, tags, writeProtobuf }: ScrapeSource,
  request: IncomingMessage,
  response: ServerResponse,
  includedNames?: readonly string[],
): Promise<void> {
  const { accept, 'accept-encoding': encodings } = request.headers;
  const contentType = contentTypeFor(accept, writeProtobuf !== undefined);
  const gzip = quality(encodings, 'gzip') > 0 && threadPoolWait() < MAX_POOL_WAIT_MS;
  const all =
    request.method === 'HEAD' ? [] : [...(await collector.collect()), ...(writeProtobuf ? [NATIVE_MARK] : [])];
  const families = includedNames?.length ? all.filter((family) => isIncluded(family, includedNames)) : all;
  if (response.destroyed || response.headersSent) return;

  response.writeHead(200, {
    'content-type': contentType,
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
  const sink: Sink = (chunk) =>
    new Promise((resolve, reject) => {
      abandon = reject;
      if (response.destroyed) return reject(left);
      if (!wrapped) return void body.write(chunk, () => resolve());
      body.write(Buffer.from(chunk));
      resolve();
    });
  try {
    if (contentType === PROTOBUF) await writeProtobuf?.(families, tags, sink);
    else await writeExposition(families, { openMetrics: contentType === OPEN_METRICS, tags }, sink);
    body.end();
  } catch (error) {
    if (error !== left) reportFault('scrape', error);
    response.destroy();
  }
}
