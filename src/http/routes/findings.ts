import { servedOf } from '../current-request';

/** What a framework has found out about a request. */
export interface Finding {
  readonly route: string | undefined;
  error: unknown;
}

export function noteFinding(request: object, finding: Finding): void {
  const served = servedOf(request);
  if (served !== undefined) served.finding = finding;
}

/** Notes an error that the framework caught. `request` is whatever the framework took for one. */
export function noteError(request: unknown, error: unknown): void {
  const finding = typeof request === 'object' && request !== null ? servedOf(request)?.finding : undefined;
  if (finding !== undefined) finding.error = error;
}
