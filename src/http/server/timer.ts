import { ownText } from '../../core/data/own-text';
import { warnOnce } from '../../core/log';
import type { Outcome } from '../../exchanges/exchange';
import { type Buckets, bucketsOf, HTTP_BOUNDS } from '../../metrics/buckets';
import type { Labels } from '../../metrics/family';
import { defineTimer, isOverflow, type Timer } from '../../metrics/timer';
import type { TimerSeries } from '../../metrics/timer-series';
import { methodLabel } from '../methods';

/** How a request ended, in the terms of the timers' labels. */
export interface Result {
  readonly method: string;
  readonly statusCode: number | undefined;
  readonly outcome: Outcome;
  readonly errorType: string | undefined;
}

/** The routes of this many requests are judged together. */
const SAMPLE = 100;

let buckets = bucketsOf(HTTP_BOUNDS);
/** Defined at its first use, so that its overflow series has the configured buckets too. */
let timer: Timer | undefined;
const sample = { requests: 0, unknown: 0 };
const extraBounds = new Map<string, number[]>();
/** By route, method and status code: the successes, whose labels follow from those three. */
const successes = new Map<string, Map<string, Map<number | undefined, TimerSeries>>>();

/** Sets the bucket bounds of both HTTP timers, in seconds. Series that exist already keep theirs. */
export function useHttpBounds(seconds: readonly number[] = HTTP_BOUNDS): void {
  buckets = bucketsOf(seconds);
}

export const httpBuckets = (): Buckets => buckets;

/** Gives the series of `route` further bucket bounds, in seconds. Series that exist already keep theirs. */
export function addRouteBounds(route: string, seconds: number | readonly number[]): void {
  extraBounds.set(route, (extraBounds.get(route) ?? []).concat(seconds));
}

export function resultLabels({ method, statusCode, outcome, errorType }: Result): Labels {
  return {
    'http.request.method': methodLabel(method),
    ...(statusCode !== undefined && { 'http.response.status_code': statusCode }),
    status: outcome,
    ...(errorType !== undefined && { 'error.type': errorType }),
  };
}

function placeholderRoute(statusCode = 0): string {
  if (statusCode === 404) return 'NOT_FOUND';
  return statusCode >= 300 && statusCode < 400 ? 'REDIRECTION' : 'UNKNOWN';
}

function lookUp(result: Result, route: string, tags: Labels | undefined): TimerSeries {
  const extra = extraBounds.get(route);
  const labels = { ...tags, ...resultLabels(result), 'http.route': route };
  timer ??= defineTimer('http.server.request.duration', 'Duration of HTTP server requests.', buckets);
  return timer.series(labels, extra ? bucketsOf([...buckets.seconds, ...extra]) : buckets);
}

function judgeSample(): void {
  if (sample.unknown > SAMPLE / 2) {
    warnOnce(
      'unknown routes',
      'most requests are labelled http_route="UNKNOWN"; docs/frameworks.md in this package shows how to name their routes',
    );
  }
  sample.requests = 0;
  sample.unknown = 0;
}

export function serverSeries(result: Result, template: string | undefined, tags?: Labels): TimerSeries {
  const route = template ?? placeholderRoute(result.statusCode);
  if (template === undefined && route === 'UNKNOWN') sample.unknown++;
  if (++sample.requests === SAMPLE) judgeSample();
  if (tags !== undefined || result.outcome !== 'success') return lookUp(result, route, tags);
  const method = methodLabel(result.method);
  const cached = successes.get(route)?.get(method)?.get(result.statusCode);
  if (cached !== undefined) return cached;
  const series = lookUp(result, route, undefined);
  // A long route is shortened in its label, so many of them can share one series and must not each get an entry.
  if (isOverflow(series) || series.labels['http.route'] !== route) return series;
  const byMethod = successes.get(route) ?? new Map();
  successes.set(
    ownText(route),
    byMethod.set(method, (byMethod.get(method) ?? new Map()).set(result.statusCode, series)),
  );
  return series;
}
