import { type Labels, labelKey, OVERFLOW_LABELS } from './family';

export const DEFAULT_MAX_SERIES = 2000;
const MAX_LABEL_LENGTH = 256;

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

function shortened(labels: Labels): Labels {
  const copy: Record<string, Labels[string]> = {};
  for (const name of Object.keys(labels)) {
    const value = labels[name] as Labels[string];
    copy[name] =
      typeof value === 'string' && value.length > MAX_LABEL_LENGTH ? value.slice(0, MAX_LABEL_LENGTH) : value;
  }
  return copy;
}

/** The series of one metric by label set. Label sets past `maxSeries` share one overflow series. */
export class SeriesTable<Series> {
  readonly #series = new Map<string, Series>();
  readonly #fold: (surplus: Series, overflow: Series) => void;
  readonly #createOverflow: (labels: Labels) => Series;
  #overflow: Series | undefined;

  /** `fold` moves the values of a series that no longer fits into the overflow series. */
  constructor(createOverflow: (labels: Labels) => Series, fold: (surplus: Series, overflow: Series) => void) {
    this.#createOverflow = createOverflow;
    this.#fold = fold;
    tables.add(this);
  }

  get(labels: Labels, create: (labels: Labels) => Series): Series {
    const kept = shortened(labels);
    const key = labelKey(kept);
    let series = this.#series.get(key);
    if (series === undefined) {
      if (this.#series.size >= maxSeries) return this.#overflowSeries();
      series = create(kept);
      this.#series.set(key, series);
    }
    return series;
  }

  all(): Series[] {
    const all = [...this.#series.values()];
    if (this.#overflow !== undefined) all.push(this.#overflow);
    return all;
  }

  trim(): void {
    if (this.#series.size <= maxSeries) return;
    for (const [key, series] of [...this.#series].slice(maxSeries)) {
      this.#fold(series, this.#overflowSeries());
      this.#series.delete(key);
    }
  }

  #overflowSeries(): Series {
    this.#overflow ??= this.#createOverflow(OVERFLOW_LABELS);
    return this.#overflow;
  }
}
