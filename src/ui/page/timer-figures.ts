import type { Overview, TimerRow } from '../overview-data';

export interface Figures extends TimerRow {
  key: string;
  calls: number;
  rate: number;
  errorShare: number;
  p50: number;
  p95: number;
  p99: number;
}

const keyOf = ({ metric, labels, bounds }: TimerRow): string => JSON.stringify([metric, labels, bounds.length]);

/** Interpolates inside the bucket, as Prometheus's `histogram_quantile` does. Past the last bound it is infinite. */
function quantile(share: number, bounds: readonly number[], counts: readonly number[], calls: number): number {
  if (bounds.length === 0) return Number.NaN;
  let rank = share * calls;
  for (const [bucket, count] of counts.entries()) {
    const lower = bounds[bucket - 1] ?? 0;
    if (count > 0 && rank <= count) return lower + ((bounds[bucket] ?? Infinity) - lower) * (rank / count);
    rank -= count;
  }
  return Number.NaN;
}

/** Each row's figures since `earlier`, or since the process started. */
export function figuresOf(now: Overview, earlier: Overview | undefined): Figures[] {
  const before = new Map(earlier?.timers.map((row) => [keyOf(row), row]));
  const seconds = now.process.uptime - (earlier?.process.uptime ?? 0);
  return now.timers.map((row) => {
    const key = keyOf(row);
    const base = before.get(key);
    const counts = row.counts.map((count, bucket) => Math.max(0, count - (base?.counts[bucket] ?? 0)));
    const calls = counts.reduce((sum, count) => sum + count, 0);
    const errors = Math.max(0, row.errors - (base?.errors ?? 0));
    const at = (share: number): number => quantile(share, row.bounds, counts, calls);
    const rates = { rate: calls / seconds, errorShare: errors / calls };
    return { ...row, key, counts, calls, errors, ...rates, p50: at(0.5), p95: at(0.95), p99: at(0.99) };
  });
}

export function queriesOf({ metric, labels }: TimerRow): Record<string, string> {
  const selector = Object.entries(labels)
    .map(([name, value]) => `${name}=${JSON.stringify(value)}`)
    .join(',');
  const rate = (more = ''): string => `sum(rate(${metric}_count{${selector}${more}}[5m]))`;
  return {
    Rate: rate(),
    'Error share': `${rate(',status="error"')} / ${rate()}`,
    p95: `histogram_quantile(0.95, sum by (le) (rate(${metric}_bucket{${selector}}[5m])))`,
  };
}
