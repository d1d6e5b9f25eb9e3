import { reportFault } from '../../core/faults';
import { withDeadline } from '../../core/time/deadline';
import type { Family } from '../../metrics/family';
import { type GivenLabels, MAX_LABEL_LENGTH } from '../../metrics/labels';
import { familiesOf, type Reading } from './families';

/** What we need of a `Registry` of prom-client or @platformatic/prom-client. */
export interface PromClientRegistry {
  getMetricsAsArray(): readonly unknown[];
}

export interface Registry extends PromClientRegistry {
  readonly contentType?: string;
  /** It has a setter, but no getter. */
  readonly _defaultLabels?: GivenLabels;
}

export interface Metric {
  readonly name?: string;
  get(): Reading | PromiseLike<Reading>;
  /** What a registry prefers: a histogram's samples, without a copy of the labels in each. */
  getForPromString?(): Reading | PromiseLike<Reading>;
}

/** Under the second for which a cluster waits by default, so that one metric does not make its worker stale. */
const COLLECT_TIMEOUT_MS = 750;

/** Reads one metric of prom-client. Its `collect()` never runs beside itself, and a run is waited for only once. */
export class MetricReader {
  readonly #metric: Metric;
  #isRunning = false;
  /** From a run that has ended and was not yet served, as one that came too late for its scrape. */
  #unserved: Family[] | undefined;
  /** Served while the metric fails: were they missing from one worker, a cluster's sums would fall. */
  #totals: Family[] = [];

  constructor(metric: Metric) {
    this.#metric = metric;
  }

  /** Never rejects. */
  async read(registries: readonly Registry[]): Promise<Family[]> {
    if (!this.#isRunning) {
      await withDeadline(this.#run(registries), COLLECT_TIMEOUT_MS, () =>
        this.#report(new Error(`collect() took over ${COLLECT_TIMEOUT_MS} ms`)),
      );
    }
    const families = this.#unserved ?? this.#totals;
    this.#unserved = undefined;
    return families;
  }

  async #run(registries: readonly Registry[]): Promise<void> {
    const metric = this.#metric;
    this.#isRunning = true;
    try {
      const reading = await (metric.getForPromString ? metric.getForPromString() : metric.get());
      this.#unserved = registries.flatMap(({ _defaultLabels = {}, contentType = '' }) =>
        familiesOf(reading, _defaultLabels, contentType.includes('openmetrics')),
      );
      this.#totals = this.#unserved.filter(({ type }) => type !== 'gauge');
    } catch (error) {
      this.#report(error);
    } finally {
      this.#isRunning = false;
    }
  }

  #report(error: unknown): void {
    reportFault(`registry.${String(this.#metric.name).slice(0, MAX_LABEL_LENGTH)}`, error);
  }
}
