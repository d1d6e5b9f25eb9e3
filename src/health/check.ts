import type { Duration } from '../core/time/duration';

export type HealthStatus = 'UP' | 'DOWN' | 'OUT_OF_SERVICE' | 'DEGRADED' | 'UNKNOWN' | (string & {});

export interface Health {
  status: HealthStatus;
  details?: Record<string, unknown>;
}

export interface CheckContext {
  /** Aborts when the check's time is up. */
  signal: AbortSignal;
}

/**
 * DOWN if it throws, rejects, times out, or returns a failure: `false`, `'down'`, an `Error`, `{ ok: false }`, a failed
 * HTTP response or terminus result, or an observable that errors. The status of a returned `{ status }`; otherwise UP.
 */
export type Check = (context: CheckContext) => unknown;

export interface HealthIndicator {
  health(context: CheckContext): unknown;
}

/** A check, or named checks to any depth. */
export type HealthContributor = Check | HealthIndicator | { readonly [name: string]: HealthContributor };

export interface CheckOptions {
  /** Default: the `health.timeout` option, 3 s. */
  timeout?: Duration;
  /** How long a result is reused. Default: the `health.cacheTtl` option, 1 s. */
  cacheTtl?: Duration;
  /** Runs the check in the background only; probes get its last result. */
  interval?: Duration;
  /** How many failures in a row turn an UP check DOWN. Default 1. */
  failureThreshold?: number;
  /** With `false`, failing gives DEGRADED, and probes still pass. Default `true`. */
  critical?: boolean;
}

/** The health of a check, with `details`, or of several, with `components`. */
export interface HealthReport extends Health {
  components?: Record<string, HealthReport>;
}
