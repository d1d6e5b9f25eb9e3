import type { Outcome } from '../work/outcome';

/** How a served or an outgoing request ended, in the terms of the timers' labels. */
export interface Result {
  readonly method: string;
  readonly statusCode: number | undefined;
  readonly outcome: Outcome;
  readonly errorType: string | undefined;
}

const KNOWN = new Set(['GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'CONNECT', 'OPTIONS', 'TRACE', 'PATCH', 'QUERY']);

/** The method as a label: a closed set, as in OpenTelemetry's semantic conventions. */
export function methodLabel(method: string): string {
  return method === 'GET' || KNOWN.has(method) ? method : '_OTHER';
}

/** Stands for the route of a request that has none. */
export function placeholderRoute(statusCode = 0): string {
  if (statusCode === 404) return 'NOT_FOUND';
  return statusCode >= 300 && statusCode < 400 ? 'REDIRECTION' : 'UNKNOWN';
}
