import { type Duration, toSeconds } from '../core/time/duration';

export interface Objective {
  /** Functions that give the same name share one objective. */
  name: string;
  /** The share of calls that must not fail, such as 0.999. */
  success?: number;
  /** The share of calls that must end within `under`, which becomes a bucket bound. */
  latency?: { under: Duration; share: number };
}

export interface Targets {
  readonly success: number | undefined;
  /** `under` is in milliseconds. */
  readonly latency: { readonly under: number | undefined; readonly share: number | undefined };
}

export function isEmpty({ success, latency }: Targets): boolean {
  return success === undefined && latency.under === undefined && latency.share === undefined;
}

export function targetProblems(targets: Targets, path: string): string[] {
  if (isEmpty(targets)) return [`${path} needs success or latency`];
  const { under, share } = targets.latency;
  return (under === undefined) === (share === undefined) ? [] : [`${path}.latency needs both under and share`];
}

/** The latency threshold as a bucket bound, in seconds. */
export function boundOf({ latency: { under } }: Targets): number | undefined {
  return under === undefined ? undefined : toSeconds(under);
}
