import type { ExchangePart } from '../config/options/http';
import type { Settings } from '../config/schema';
import { ownText } from '../core/data/own-text';
import { countDropped, guard } from '../core/faults';
import type { ClientCall } from '../http/client/calls';
import { compilePatterns } from '../http/routes/path-pattern';
import { pathOf } from '../http/server/request-origin';
import type { ServedRequest } from '../http/server/served-request';
import { captureRequestBody, captureResponseBody } from './body-capture';
import { filters, recent, slot } from './exchange-log';
import { renderExchange, takeSnapshot, toMicroseconds } from './snapshot';

const MAX_CALLS = 50;

let parts: ReadonlySet<ExchangePart> = new Set();
let maxBodySize = 0;
let isWanted: (served: ServedRequest) => boolean = () => false;

export function configureExchanges(options: Settings['exchanges']): void {
  const methods = options.methods?.map((method) => method.toUpperCase());
  const included = options.paths && compilePatterns(options.paths);
  const excluded = options.exclude.length > 0 ? compilePatterns(options.exclude) : undefined;
  parts = new Set(options.include);
  maxBodySize = options.maxBodySize;
  recent.resize(options.capacity);
  isWanted = ({ method, line }) =>
    (options.capacity > 0 || slot.attached !== undefined) &&
    (methods === undefined || methods.includes(method)) &&
    (included === undefined || included(pathOf(line.target)) !== undefined) &&
    excluded?.(pathOf(line.target)) === undefined;
}

export function beginExchange(served: ServedRequest): void {
  // A stream of HTTP/2's core API has no request or response to read bodies from.
  if (!(parts.has('requestBody') || parts.has('responseBody')) || !('push' in served.request)) return;
  if (!isWanted(served)) return;
  if (parts.has('requestBody')) served.requestBody = captureRequestBody(served.request, maxBodySize);
  if (parts.has('responseBody') && served.method !== 'HEAD') {
    served.responseBody = captureResponseBody(served.response, maxBodySize);
  }
}

export function noteCall(served: ServedRequest, call: ClientCall, durationMs: number): void {
  if (!parts.has('calls') || served.settled) return;
  served.calls ??= [];
  if (served.calls.length >= MAX_CALLS) {
    countDropped('exchange_calls');
    return;
  }
  const { method, url, statusCode, outcome } = call;
  const status = statusCode !== undefined && { status: statusCode };
  served.calls.push({ method, uri: ownText(url), ...status, outcome, timeTaken: toMicroseconds(durationMs) });
}

export function recordExchange(served: ServedRequest, durationMs: number): void {
  if (!isWanted(served)) return;
  const snapshot = takeSnapshot(served, durationMs);
  if (filters.all.length === 0 && slot.attached === undefined) {
    recent.push(snapshot);
    return;
  }
  const exchange = renderExchange(snapshot, parts);
  for (const keep of filters.all) if (!guard('exchanges.filter', () => keep(exchange))) return;
  if (slot.attached) slot.attached.queue.add(exchange);
  else recent.push(snapshot);
}

export function includedParts(): ReadonlySet<ExchangePart> {
  return parts;
}
