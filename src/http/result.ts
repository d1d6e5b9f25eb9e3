/** How a request ended. `cancelled`: its caller left before the answer was complete. */
export type Outcome = 'success' | 'error' | 'cancelled';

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

const IDENTIFIER = /^[A-Za-z_][\w.]{0,63}$/;

/** A short name for the kind of an error, fit for a label: its code, such as `ECONNRESET`, or else its class. */
export function errorTypeOf(error: unknown): string {
  if (typeof error !== 'object' || error === null) return '_OTHER';
  const { code, name } = error as { code?: unknown; name?: unknown };
  const names = [code, name === 'Error' ? error.constructor?.name : name, name];
  return names.find((text): text is string => typeof text === 'string' && IDENTIFIER.test(text)) ?? '_OTHER';
}
