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
  /** The failures. `abandoned` are those among them whose client gave up before an answer began. */
  errors: number;
  abandoned: number;
  total: number;
  /** Bar `i` holds the calls in `(from * factor ** i, from * factor ** (i + 1)]`. */
  bars?: { from: number; factor: number; counts: number[] };
}

export interface TimerTable {
  /** When the period truly begins, in milliseconds since the epoch. */
  from: number;
  /** When it begins for the worker whose records begin last, if that is much later. */
  partlyFrom?: number;
  /** Those that failed, then those that took the most time, and last those that block on purpose. */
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

/** Requests, or runs of jobs, per second. */
export interface Rates {
  requests: number;
  /** The failures, with the `abandoned` among them. */
  errors: number;
  abandoned: number;
  /** Seconds. */
  p95?: number | undefined;
}

/** The served requests, and beside them the jobs of a service that has run one. */
export interface WorkRates extends Rates {
  jobs?: Rates | undefined;
}

/** Five seconds of the whole group. Times are seconds, memory is bytes; a figure that is missing has no value then. */
export interface ChartPoint extends WorkRates {
  /** Its end, in milliseconds since the epoch. */
  time: number;
  seconds: number;
  /** The longest of any worker. */
  delay: number;
  /** The share of the time for which the busiest event loop was busy. */
  busy: number;
  /** In cores. */
  cpu: number;
  rss: number;
  heapUsed: number;
  /** How much of its limit the fullest heap takes. */
  heapShare: number;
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
  /** The chosen period; absent for all the time. */
  minutes?: number | undefined;
  /** Seconds, of the process that answers. */
  uptime: number;
  /** The processes and threads that answered, and those that did not. */
  workers: { answered: number; silent: number };
  /** Where each exposed endpoint is, by id. */
  paths: Record<string, string>;
  /** The ids of those that are the app's own. Some may be ids that the page would otherwise read. */
  appsOwn: string[];
  /** Whether the service looks for what is wrong, and the kinds that it leaves out. */
  findings: { enabled: boolean; excluded: readonly string[] };
  readOnly: boolean;
  nativeHistograms: boolean;
  build: Record<string, string>;
  /** The chosen period, or its last 15 minutes. Oldest first. */
  chart: ChartPoint[];
  /** Over the whole of the chosen period. */
  headline: WorkRates;
  /** Bytes: each of the heaps' different limits, and the container's if it has one. */
  limits: { heap: number[]; memory?: number | undefined };
  timers: TimerTable;
  metrics: { rows: MetricRow[]; leftOut: number };
  objectives: ObjectiveRow[];
  healthChanges: { timestamp: string; component: string; previous: string | undefined; status: string }[];
}
