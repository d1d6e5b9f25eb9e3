import { warnOnce } from '../core/log';
import { metricName } from '../prometheus/names';
import type { Buckets } from './buckets';
import { type Labels, OVERFLOW_LABELS } from './family';
import { addSource } from './registry';
import { SeriesTable } from './series-cap';
import { TimerSeries } from './timer-series';

export interface Timer {
  /**
   * The series of a label set, which is scraped from this call on. It hashes the labels: keep the result.
   * Past `maxSeries` it is the overflow series, which a cache of series must not grow for: see `isOverflow`.
   */
  series(labels: Labels, buckets?: Buckets): TimerSeries;
  all(): TimerSeries[];
}

const timers = new Map<string, Timer>();

export function isOverflow(series: TimerSeries): boolean {
  return series.labels === OVERFLOW_LABELS;
}

function createTimer(name: string, help: string, defaultBuckets: Buckets): Timer {
  const table = new SeriesTable<TimerSeries>(
    (labels) => {
      warnOnce(`overflow ${name}`, `${name} has reached maxSeries; further label sets share one overflow series`);
      return new TimerSeries(labels, defaultBuckets);
    },
    (surplus, overflow) => surplus.foldInto(overflow),
  );
  addSource({
    read: () => ({ name, help, unit: 's', type: 'histogram', points: table.all() }),
    reset() {
      for (const series of table.all()) series.reset();
    },
  });
  return {
    all: () => table.all(),
    series(labels, buckets = defaultBuckets) {
      const series = table.get(labels, (kept) => new TimerSeries(kept, buckets));
      if (series.bounds !== buckets.seconds && !isOverflow(series)) {
        warnOnce(
          `buckets ${name}`,
          `${name} is used with the same labels and two sets of buckets; the first set stays`,
        );
      }
      return series;
    },
  };
}

const keyOf = (name: string): string => metricName({ name, unit: 's', type: 'histogram' });

export function seriesOfTimer(name: string): TimerSeries[] {
  return timers.get(keyOf(name))?.all() ?? [];
}

/** The timer that scrapes as `<name>_seconds`. Names that scrape alike are one timer, with the first one's help. */
export function defineTimer(name: string, help: string, buckets: Buckets): Timer {
  const key = keyOf(name);
  let timer = timers.get(key);
  if (timer === undefined) {
    timer = createTimer(name, help, buckets);
    timers.set(key, timer);
  }
  return timer;
}
