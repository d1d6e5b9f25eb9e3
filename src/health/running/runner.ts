import { clock } from '../../core/time/clock';
import { unobserved } from '../../core/unobserved';
import { bucketsOf } from '../../metrics/buckets';
import { TimerSeries } from '../../metrics/timer-series';
import { flushChangeOf, logSlow } from '../changes/change-log';
import type { Check, Health, HealthStatus } from '../check';
import { healthSettings, statusOrder } from '../options';
import type { Component } from '../registry/components';
import { isFailure } from '../status';
import { HungRuns } from './hung-runs';
import { finalValue } from './observable';
import { healthOfError, healthOfResult } from './result';
import { usesThreadPool, withTimeout } from './timeout';

export interface RunnerOptions {
  timeout: number | undefined;
  cacheTtl: number | undefined;
  interval: number | undefined;
  failureThreshold: number;
  critical: boolean;
  /**
   * One of the checks that every service has. It limits its own wait. It calls nothing that is instrumented, and so needs
   * no async context: before Node 24, the first such context slows every promise in the process for good.
   */
  isDefault?: boolean;
}

const DURATION_BUCKETS = bucketsOf([0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5]);
const MAX_STATUSES = 16;

/** Runs one check: not past its timeout, one run at a time unless one hangs, and no more often than its cache allows. */
export class CheckRunner implements Component {
  latest: Health | undefined;
  readonly critical: boolean;
  readonly isDefault: boolean;
  readonly interval: number | undefined;
  readonly durations = new Map<HealthStatus, TimerSeries>();
  #pending: Promise<void> | undefined;
  readonly #hung = new HungRuns();
  #endedAt = Number.NEGATIVE_INFINITY;
  #failures = 0;
  #slow = false;

  constructor(
    readonly path: string,
    private readonly check: Check,
    private readonly options: RunnerOptions,
    private readonly onResult: (component: Component, previous: HealthStatus | undefined) => void,
  ) {
    this.critical = options.critical;
    this.isDefault = options.isDefault ?? false;
    this.interval = options.interval;
  }

  refresh(force = false): Promise<void> | undefined {
    const inBackground = this.interval !== undefined && this.latest !== undefined;
    if (
      !force &&
      (inBackground || Math.abs(clock.now() - this.#endedAt) < (this.options.cacheTtl ?? healthSettings().cacheTtl))
    )
      return undefined;
    this.#pending ??= this.#run().finally(() => {
      this.#pending = undefined;
    });
    return this.#pending;
  }

  async #run(): Promise<void> {
    const timeout = this.options.timeout ?? healthSettings().timeout;
    const timedOut = new Error(`no answer within ${timeout} ms`);
    timedOut.name = 'TimeoutError';
    // A run that outlived its timeout counts as failing again, so that `failureThreshold` is reached.
    if (!this.#hung.allowRun(clock.now())) return this.#accept(healthOfError(timedOut));
    const controller = new AbortController();
    const startMs = clock.now();
    const ask = (): Promise<Health> => this.#ask(controller.signal).catch(healthOfError);
    const askInTime = (): Promise<Health> => {
      const work = ask();
      const expire = (): Health => {
        this.#hung.add(work, clock.now());
        controller.abort(timedOut);
        return healthOfError(timedOut);
      };
      return withTimeout(work, timeout, expire, usesThreadPool(this.check));
    };
    const result = await (this.isDefault ? ask() : unobserved(askInTime));
    if (!controller.signal.aborted) this.#hung.forget();
    this.#time(result.status, startMs);
    this.#accept(result);
  }

  async #ask(signal: AbortSignal): Promise<Health> {
    return healthOfResult(await finalValue(await this.check({ signal }), signal), statusOrder());
  }

  #time(status: HealthStatus, startMs: number): void {
    const endMs = clock.now();
    if (!this.durations.has(status) && this.durations.size < MAX_STATUSES) {
      this.durations.set(status, new TimerSeries({ component: this.path, status }, DURATION_BUCKETS));
    }
    this.durations.get(status)?.record(endMs - startMs, endMs);
    const slow = endMs - startMs > healthSettings().slowThreshold;
    if (slow && !this.#slow) logSlow(this.path, endMs - startMs);
    this.#slow = slow;
  }

  #accept(result: Health): void {
    this.#endedAt = clock.now();
    const failed = isFailure(result.status);
    this.#failures = failed ? this.#failures + 1 : 0;
    const previous = this.latest?.status;
    if (failed && previous !== undefined && this.#failures < this.options.failureThreshold) return;
    const next = failed && !this.critical ? { ...result, status: 'DEGRADED' } : result;
    if (next.status !== previous) flushChangeOf(this.path);
    this.latest = next;
    this.onResult(this, previous);
  }
}
