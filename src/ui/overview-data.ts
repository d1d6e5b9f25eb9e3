// What the server sends and the page reads. It imports nothing, since both sides compile it.

/** One function, route, job or other operation, whatever its outcome. */
export interface RowName {
  /** The scraped name, without `_bucket`. */
  metric: string;
  /** These are as its timer declares them; see `Row` in metrics/rows.ts. */
  kind: string;
  title: string;
  place?: string | undefined;
  work?: { name: string; method?: string } | undefined;
  step?: { name: string } | { text: string } | undefined;
  blocks?: boolean | undefined;
  /** The scraped labels that select the row. */
  labels: Record<string, string>;
}

/** Within 5%, and none above the next. */
export interface Spread {
  p50: number;
  p95: number;
  p99: number;
  max: number;
}

/** Every figure covers the table's period. Times are seconds. */
export interface TimerRow extends RowName, Partial<Spread> {
  calls: number;
  errors: number;
  total: number;
  /** Bar `i` holds the calls in `(from * factor ** i, from * factor ** (i + 1)]`. */
  bars?: { from: number; factor: number; counts: number[] };
}

export interface TimerTable {
  /** When the period truly begins, in milliseconds since the epoch. */
  from: number;
  /** When it begins for the worker whose records begin last, if that is much later. */
  partlyFrom?: number;
  /** Those that failed, and then those that took the most time. */
  rows: TimerRow[];
  leftOut: number;
}

/** One series of the app's own metrics, since the start. A value that JSON cannot hold is text. */
export interface MetricRow extends Partial<Spread> {
  name: string;
  type: string;
  help: string;
  unit?: string | undefined;
  labels: Record<string, string>;
  value?: number | string;
  count?: number;
  sum?: number;
}

/** Five seconds of the whole group. Times are seconds, memory is bytes; a figure that is missing has no value then. */
export interface ChartPoint {
  /** Its end, in milliseconds since the epoch. */
  time: number;
  seconds: number;
  /** Per second. */
  requests: number;
  errors: number;
  p95?: number | undefined;
  /** The longest of any worker. */
  delay: number;
  /** The share of the time for which the busiest event loop was busy. */
  busy: number;
  /** In cores. */
  cpu: number;
  rss: number;
  heapUsed: number;
}

export interface ObjectiveRow {
  name: string;
  indicator: string;
  target: number;
  /** The share of good calls since the start; absent before the first call. */
  achieved?: number;
}

export interface Overview {
  /** Milliseconds since the epoch. */
  time: number;
  /** Seconds, of the process that answers. */
  uptime: number;
  /** The processes and threads that answered, and those that did not. */
  workers: { answered: number; silent: number };
  /** Where each exposed endpoint is, by id. */
  paths: Record<string, string>;
  readOnly: boolean;
  nativeHistograms: boolean;
  build: Record<string, string>;
  /** Oldest first. */
  chart: ChartPoint[];
  timers: TimerTable;
  metrics: { rows: MetricRow[]; leftOut: number };
  objectives: ObjectiveRow[];
  healthChanges: { timestamp: string; component: string; previous: string | undefined; status: string }[];
}
