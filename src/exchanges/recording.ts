import type { ExchangePart } from '../config/options/http';
import type { Settings } from '../config/schema';
import { ownText } from '../core/data/own-text';
import { countDropped, guard } from '../core/faults';
import { late } from '../core/loading/late';
import type { EndedCall } from '../http/events';
import { compilePatterns } from '../http/routes/path-pattern';
import { pathOfTarget } from '../http/server/request-origin';
import type { ServedRequest } from '../http/server/served-request';
import { noteStored } from '../work/retention';
import { toMicroseconds } from '../work/step-list';
import { WorkNote } from '../work/work';
import { filters, kept, slot } from './exchange-log';
import { type Gathered, renderExchange, takeSnapshot } from './snapshot';

const bodyCapture = late<typeof import('./body-capture')>(() => require('./body-capture'));

const MAX_CALLS = 50;

/** Made only for a request that has something to gather. */
const gathered = new WorkNote<Gathered>();

function gatheredFor(served: ServedRequest): Gathered {
  const found = gathered.of(served) ?? {
    calls: undefined,
    requestBody: undefined,
    responseBody: undefined,
  };
  gathered.set(served, found);
  return found;
}

/** Whether the options let the URL of a request be shown. */
export function pathChooser({ paths, exclude }: Settings['exchanges']): (served: ServedRequest) => boolean {
  const included = paths && compilePatterns(paths);
  const excluded = exclude.length > 0 ? compilePatterns(exclude) : undefined;
  return ({ line }) =>
    (included === undefined || included(pathOfTarget(line.target)) !== undefined) &&
    excluded?.(pathOfTarget(line.target)) === undefined;
}

function chooser(options: Settings['exchanges']): (served: ServedRequest) => boolean {
  const methods = options.methods?.map((method) => method.toUpperCase());
  const hasChosenPath = pathChooser(options);
  return (served) =>
    (options.capacity > 0 || slot.attached !== undefined) &&
    (methods === undefined || methods.includes(served.method)) &&
    hasChosenPath(served);
}

/** Makes exchanges of the requests that the options ask for. */
export class ExchangeRecorder {
  readonly #parts: ReadonlySet<ExchangePart>;
  readonly #maxBodySize: number;
  readonly #capture: ReturnType<typeof bodyCapture> | undefined;
  readonly #isWanted: (served: ServedRequest) => boolean;

  constructor(options: Settings['exchanges']) {
    this.#parts = new Set(options.include);
    this.#maxBodySize = options.maxBodySize;
    this.#capture = this.keepsBodies ? bodyCapture() : undefined;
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
    if (this.#capture === undefined || !('push' in served.request) || !this.#isWanted(served)) return;
    const { captureRequestBody, captureResponseBody } = this.#capture;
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
      kept.add(snapshot, served);
      return;
    }
    const exchange = renderExchange(snapshot);
    for (const keep of filters.all) if (!guard('exchanges.filter', () => keep(exchange))) return;
    if (slot.attached) {
      slot.attached.queue.add(exchange);
      noteStored(served, exchange.id);
    } else kept.add(snapshot, served);
  }
}
