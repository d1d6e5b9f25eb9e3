import { DEFAULT_MAX_SERIES } from '../config/tag-names';
import { ownText } from '../core/data/own-text';
import { countDropped } from '../core/faults';
import { warnOnce } from '../core/log';
import { LabelIndex } from './label-index';
import { type GivenLabels, keptLabels, type Labels, labelKey, MAX_LABEL_LENGTH, OVERFLOW_LABELS } from './labels';

const OVERFLOW_KEY = labelKey(OVERFLOW_LABELS);

let maxSeries = DEFAULT_MAX_SERIES;
const tables = new Set<{ trim(): void }>();

export function seriesLimit(): number {
  return maxSeries;
}

/** Sets the cap for every metric, also those that already have more series. */
export function limitSeries(limit: number): void {
  maxSeries = limit;
  for (const table of tables) table.trim();
}

/**
 * The series of one metric. Label sets that print alike are one series, which has the labels that came first. Label
 * sets past `maxSeries` share one overflow series.
 */
export class SeriesTable<Series> {
  readonly #series = new Map<string, Series>();
  readonly #index = new LabelIndex<Series>();
  readonly #fold: ((surplus: Series, overflow: Series) => void) | undefined;
  readonly #createOverflow: (labels: Labels) => Series;
  #overflow: Series | undefined;
  /** The tables of one metric, which share its cap. */
  #group: SeriesTable<Series>[] = [this];

  /**
   * `fold` moves the values of a series that no longer fits into the overflow series. A table that is made and dropped
   * under one `maxSeries` has none, and is not held here.
   */
  constructor(createOverflow: (labels: Labels) => Series, fold?: (surplus: Series, overflow: Series) => void) {
    this.#createOverflow = createOverflow;
    this.#fold = fold;
    if (fold) tables.add(this);
  }

  /** Counts towards the same cap as `other`. */
  shareCapWith(other: SeriesTable<Series>): void {
    this.#group = other.#group;
    this.#group.push(this);
  }

  /** The series of a label set that `get` has seen spelled this way. Allocates nothing. */
  find(labels: GivenLabels | undefined): Series | undefined {
    return this.#index.find(labels);
  }

  /** `create` gets the labels to keep, with values cut at `maxLength`, and those given. */
  get(
    labels: GivenLabels | undefined,
    create: (labels: Labels, given: GivenLabels) => Series,
    maxLength?: number,
  ): Series {
    return this.#index.find(labels) ?? this.#learn({ ...labels }, create, maxLength);
  }

  /** `get`, for a caller that keeps the series: it builds a key, and spares the memory of an entry in the index. */
  bind(given: GivenLabels, create: (labels: Labels, given: GivenLabels) => Series, maxLength?: number): Series {
    const kept = keptLabels(given, maxLength);
    const key = labelKey(kept);
    let series = this.#series.get(key);
    if (series === undefined) {
      if (this.#taken() >= maxSeries || key === OVERFLOW_KEY) return this.#overflowSeries();
      series = create(kept, given);
      this.#series.set(ownText(key), series);
    }
    return series;
  }

  all(): Series[] {
    const all = [...this.#series.values()];
    if (this.#overflow !== undefined) all.push(this.#overflow);
    return all;
  }

  /** Only for a table whose series nobody holds on to. */
  clear(): void {
    this.#series.clear();
    this.#index.clear();
    this.#overflow = undefined;
  }

  trim(): void {
    const surplus = this.#taken() - maxSeries;
    if (surplus <= 0) return;
    this.#index.clear();
    for (const [key, series] of [...this.#series].slice(-surplus)) {
      this.#fold?.(series, this.#overflowSeries());
      this.#series.delete(key);
    }
  }

  #taken(): number {
    return this.#group.reduce((sum, table) => sum + table.#series.size, 0);
  }

  #learn(given: GivenLabels, create: (labels: Labels, given: GivenLabels) => Series, maxLength?: number): Series {
    const series = this.bind(given, create, maxLength);
    if (series !== this.#overflow) this.#index.remember(given, series);
    return series;
  }

  #overflowSeries(): Series {
    this.#overflow ??= this.#createOverflow(OVERFLOW_LABELS);
    return this.#overflow;
  }
}

/** How many timers there may be, and how many instruments of the app. */
export function nameLimit(): number {
  return Math.max(DEFAULT_MAX_SERIES, maxSeries);
}

/** Whether `name` may join `count` other metrics. One that may not is counted, and the first is logged. */
export function admitsName(count: number, name: string): boolean {
  if (count < nameLimit()) return true;
  countDropped('metric_names');
  warnOnce(
    'metric names',
    `there are ${count} metric names, so "${name.slice(0, MAX_LABEL_LENGTH)}" and further ones are not recorded; put what varies into a label, or raise maxSeries`,
  );
  return false;
}
