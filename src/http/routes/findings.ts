import { servedOf } from '../server/current-request';

/** What a framework has found out about a request. */
export interface Finding {
  readonly route: string | undefined;
  /** A route that matched and passed the request on. It names the request when nothing else does, but never a 404. */
  readonly passed?: string | undefined;
  error: unknown;
}

/** Whether a path, or the text of a regular expression, has a wildcard that spans segments. */
export const isCatchAll = (path: string): boolean => /(?<![\]\\]|\\[dw])\*|\.\+/.test(path);

export function noteFinding(request: object, finding: Finding): void {
  const served = servedOf(request);
  if (served !== undefined) served.finding = finding;
}

/** Notes an error that the framework caught. `request` is whatever the framework took for one. */
export function noteError(request: unknown, error: unknown): void {
  const finding = typeof request === 'object' && request !== null ? servedOf(request)?.finding : undefined;
  if (finding !== undefined) finding.error = error;
}
