import { ownText } from '../core/data/own-text';
import { warnOnce } from '../core/log';
import { type Buckets, bucketsOf } from './buckets';
import type { HistogramFamily } from './family';
import { type Labels, labelKey, MAX_ATTRIBUTE_LENGTH, MAX_LABEL_LENGTH, OVERFLOW_LABELS } from './labels';
import { metricName } from './names';
import { addSource } from './registry';
import type { Rows } from './rows';
import { admitsName, SeriesTable } from './series-cap';
import { TimerSeries } from './timer-series';

export interface Timer {
  /**
   * The series of a label set, which is scraped from this call on. For a known label set it allocates nothing.
   * Past `maxSeries` it is the overflow series, which a cache of series must not grow for: see `isOverflow`.
   */
  series(labels: Labels, buckets?: Buckets): TimerSeries;
  /** The same, for a caller that keeps the series. */
  bind(labels: Labels, buckets: Buckets): TimerSeries;
  all(): TimerSeries[];
}

export interface TimerOptions {
  /** Its rows on the status page. */
  rows?: Rows | undefined;
  /** Timers that differ only in these are told apart in an export, and added up everywhere else. */
  exportLabels?: Labels | undefined;
  /** One of ours whose name an app may use. It stays apart from the app's timer, and then shows only on the page. */
  yields?: boolean;
}

interface Variant extends Timer {
  rows: Rows | undefined;
  readonly table: SeriesTable<TimerSeries>;
  read(): HistogramFamily;
}

/** By scraped name, and then by `exportLabels`. */
const timers = new Map<string, Map<string, Variant>>();
/** Starts the key of a timer that yields. No scraped name has a space. */
const YIELDING = 'ours ';

export function isOverflow(series: TimerSeries): boolean {
  return series.labels === OVERFLOW_LABELS;
}

function createTimer(name: string, help: string, defaultBuckets: Buckets, exportLabels: Labels | undefined): Variant {
  const table = new SeriesTable<TimerSeries>(
    (labels) => {
      warnOnce(`overflow ${name}`, `${name} has reached maxSeries; further label sets share one overflow series`);
      return new TimerSeries(labels, defaultBuckets, timer.rows);
    },
    (surplus, overflow) => surplus.foldInto(overflow),
  );
  const read = (): HistogramFamily => ({
    name,
    help,
    unit: 's',
    type: 'histogram',
    points: table.all(),
    ...(exportLabels && { exportLabels }),
  });
  // Apart from `series`, where the closure would cost an allocation on every call.
  const resolve = (labels: Labels, buckets: Buckets): TimerSeries =>
    table.get(labels, (kept) => new TimerSeries(kept, buckets, timer.rows));
  function checked(series: TimerSeries, { seconds }: Buckets): TimerSeries {
    if (series.bounds !== seconds && !isOverflow(series) && `${series.bounds}` !== `${seconds}`) {
      warnOnce(`buckets ${name}`, `${name} is used with the same labels and two sets of buckets; the first set stays`);
    }
    return series;
  }
  const timer: Variant = {
    rows: undefined,
    table,
    read,
    all: () => table.all(),
    series: (labels, buckets = defaultBuckets) => checked(table.find(labels) ?? resolve(labels, buckets), buckets),
    bind: (labels, buckets) =>
      checked(
        table.bind(labels, (kept) => new TimerSeries(kept, buckets, timer.rows)),
        buckets,
      ),
  };
  return timer;
}

const keyOf = (name: string): string =>
  metricName({ name: name.slice(0, MAX_LABEL_LENGTH), unit: 's', type: 'histogram' });

/** These are defined at their first use, when the app may have taken every other place. */
const RESERVED = /^http_(server|client)_request_duration_seconds$/;

let unread: TimerSeries | undefined;
const unreadSeries = (): TimerSeries => (unread ??= new TimerSeries(OVERFLOW_LABELS, bucketsOf([])));
/** Stands in for each timer past the bound on names. No reader sees it. */
const REFUSED: Timer = { series: unreadSeries, bind: unreadSeries, all: () => [] };

const seriesOf = (variants: Map<string, Timer> | undefined): TimerSeries[] =>
  [...(variants?.values() ?? [])].flatMap((timer) => timer.all());

/** Every series of every timer. */
export function allTimerSeries(): TimerSeries[] {
  return [...timers.values()].flatMap(seriesOf);
}

/** Every timer with its live series. Variants stay apart. */
export function allTimers(): HistogramFamily[] {
  return [...timers.values()].flatMap((variants) => [...variants.values()].map((timer) => timer.read()));
}

export function seriesOfTimer(name: string): TimerSeries[] {
  const key = keyOf(name);
  return seriesOf(timers.get(key) ?? timers.get(YIELDING + key));
}

/**
 * The timer that scrapes as `<name>_seconds`. Names that scrape alike are one timer, with the first one's help.
 * Past the bound on names it is one that records nothing.
 */
export function defineTimer(name: string, help: string, buckets: Buckets, options: TimerOptions = {}): Timer {
  const { rows, exportLabels, yields } = options;
  const scraped = keyOf(name);
  const key = yields ? YIELDING + scraped : scraped;
  let variants = timers.get(key);
  if (variants === undefined) {
    if (!RESERVED.test(key) && !admitsName(timers.size, name)) return REFUSED;
    variants = new Map();
    timers.set(ownText(key), variants);
  }
  const variant = exportLabels ? labelKey(exportLabels) : '';
  let timer = variants.get(variant);
  if (timer === undefined) {
    timer = createTimer(ownText(name, MAX_LABEL_LENGTH), ownText(help, MAX_ATTRIBUTE_LENGTH), buckets, exportLabels);
    const { read, all } = timer;
    addSource({
      read: yields ? () => (timers.has(scraped) ? { ...read(), points: [] } : read()) : read,
      reset() {
        for (const series of all()) series.reset();
      },
    });
    const [first] = variants.values();
    if (first) timer.table.shareCapWith(first.table);
    variants.set(variant, timer);
  }
  timer.rows ??= rows;
  return timer;
}
