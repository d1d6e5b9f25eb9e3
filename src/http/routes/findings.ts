import { servedOf } from '../server/current-request';
import { sentStatus } from '../server/message-reads';
import { pathOf } from '../server/request-origin';
import { RequestNote, type ServedRequest } from '../server/served-request';

/** What a framework has found out about a request. */
export interface Finding {
  readonly route: string | undefined;
  /** A route that matched and passed the request on. It names the request when nothing else does, but never a 404. */
  readonly passed?: string | undefined;
  error: unknown;
}

export const findings = new RequestNote<Finding>();

/** Whether a path, or the text of a regular expression, has a wildcard that spans segments. */
export const isCatchAll = (path: string): boolean => /(?<![\]\\]|\\[dw])\*|\.\+/.test(path);

export function noteFinding(request: object, finding: Finding): void {
  const served = servedOf(request);
  if (served !== undefined) findings.set(served, finding);
}

/** Notes an error that the framework caught. `request` is whatever the framework took for one. */
export function noteError(request: unknown, error: unknown): void {
  const served = typeof request === 'object' && request !== null ? servedOf(request) : undefined;
  const finding = served && findings.of(served);
  if (finding !== undefined) finding.error = error;
}

/** The template of the route that matched: the framework's, the span's, or the first of `http.routes` that fits. */
export function routeOf(served: ServedRequest, configured?: (path: string) => string | undefined): string | undefined {
  const finding = findings.of(served);
  return (
    finding?.route ??
    served.span?.route ??
    configured?.(pathOf(served.line.target)) ??
    (finding?.passed !== undefined && sentStatus(served.response) !== 404 ? finding.passed : undefined)
  );
}
