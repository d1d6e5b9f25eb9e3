// What the server sends and the page reads. It imports nothing, since both sides compile it.

/** One measured function, route or outgoing host, with its outcomes added up. Times are seconds. */
export interface TimerRow {
  /** The scraped name, without `_bucket`. */
  metric: string;
  kind: 'function' | 'route' | 'client';
  title: string;
  /** The scraped labels that select the row. */
  labels: Record<string, string>;
  bounds: readonly number[];
  /** Per bucket, not cumulative; the last is `+Inf`. */
  counts: number[];
  errors: number;
  max: number;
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
  /** Where each exposed endpoint is, by id. */
  paths: Record<string, string>;
  readOnly: boolean;
  build: Record<string, string>;
  /** The busiest first. */
  timers: TimerRow[];
  timersLeftOut: number;
  objectives: ObjectiveRow[];
  healthChanges: { timestamp: string; component: string; previous: string | undefined; status: string }[];
  /** Bytes and seconds. */
  process: { pid: number; uptime: number; rss: number; heapUsed: number; cpu: number; loopActive: number };
}
