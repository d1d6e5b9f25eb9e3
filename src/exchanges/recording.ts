import type { ExchangePart } from '../config/options/http';
import type { Settings } from '../config/schema';
import { ownText } from '../core/data/own-text';
import { countDropped, guard } from '../core/faults';
import type { EndedCall } from '../http/events';
import { compilePatterns } from '../http/routes/path-pattern';
import { pathOf } from '../http/server/request-origin';
import { RequestNote, type ServedRequest } from '../http/server/served-request';
import { captureRequestBody, captureResponseBody } from './body-capture';
import { filters, recent, slot } from './exchange-log';
import { type Gathered, renderExchange, takeSnapshot, toMicroseconds } from './snapshot';

const MAX_CALLS = 50;

/** Made only for a request that has something to gather. */
const gathered = new RequestNote<Gathered>();

function gatheredFor(served: ServedRequest): Gathered {
  const found = gathered.of(served) ?? { calls: undefined, requestBody: undefined, responseBody: undefined };
  gathered.set(served, found);
  return found;
}

function chooser(options: Settings['exchanges']): (served: ServedRequest) => boolean {
  const methods = options.methods?.map((method) => method.toUpperCase());
  const included = options.paths && compilePatterns(options.paths);
  const excluded = options.exclude.length > 0 ? compilePatterns(options.exclude) : undefined;
  return ({ method, line }) =>
    (options.capacity > 0 || slot.attached !== undefined) &&
    (methods === undefined || methods.includes(method)) &&
    (included === undefined || included(pathOf(line.target)) !== undefined) &&
    excluded?.(pathOf(line.target)) === undefined;
}

/** Makes exchanges of the requests that the options ask for. */
export class ExchangeRecorder {
  readonly #parts: ReadonlySet<ExchangePart>;
  readonly #maxBodySize: number;
  readonly #isWanted: (served: ServedRequest) => boolean;

  constructor(options: Settings['exchanges']) {
    this.#parts = new Set(options.include);
    this.#maxBodySize = options.maxBodySize;
    this.#isWanted = chooser(options);
  }

  get keepsBodies(): boolean {
    return this.#parts.has('requestBody') || this.#parts.has('responseBody');
  }

  get keepsCalls(): boolean {
    return this.#parts.has('calls');
  }

  captureBodies(served: ServedRequest): void {
    // A stream of HTTP/2's core API has no request or response to read bodies from.
    if (!('push' in served.request) || !this.#isWanted(served)) return;
    const bodies = gatheredFor(served);
    if (this.#parts.has('requestBody')) bodies.requestBody = captureRequestBody(served.request, this.#maxBodySize);
    if (this.#parts.has('responseBody') && served.method !== 'HEAD') {
      bodies.responseBody = captureResponseBody(served.response, this.#maxBodySize);
    }
  }

  noteCall(call: EndedCall): void {
    if (call.parent === undefined || call.parent.settled) return;
    const found = gatheredFor(call.parent);
    found.calls ??= [];
    if (found.calls.length >= MAX_CALLS) {
      countDropped('exchange_calls');
      return;
    }
    const { method, url, statusCode, outcome, durationMs } = call;
    const status = statusCode !== undefined && { status: statusCode };
    found.calls.push({ method, uri: ownText(url), ...status, outcome, timeTaken: toMicroseconds(durationMs) });
  }

  record(served: ServedRequest): void {
    if (!this.#isWanted(served)) return;
    const snapshot = takeSnapshot(served, gathered.of(served), this.#parts);
    if (filters.all.length === 0 && slot.attached === undefined) {
      recent.push(snapshot);
      return;
    }
    const exchange = renderExchange(snapshot);
    for (const keep of filters.all) if (!guard('exchanges.filter', () => keep(exchange))) return;
    if (slot.attached) slot.attached.queue.add(exchange);
    else recent.push(snapshot);
  }
}
