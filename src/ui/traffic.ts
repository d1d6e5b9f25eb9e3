import { gainSince } from '../metrics/delta';
import type { Exponential } from '../metrics/exponential';
import { countOf, type HistogramPoint } from '../metrics/family';
import type { Traffic, Work } from './history-data';

/** Durations are added up in buckets 9% wide, from a microsecond to an hour. */
const SCALE = 3;
const OFFSET = -20 << SCALE;
const BUCKETS = 32 << SCALE;

function addLatency(sum: Float64Array, { scale, zeroCount, offset, counts }: Exponential): void {
  const [finer, coarser] = [Math.max(scale - SCALE, 0), Math.max(SCALE - scale, 0)];
  (sum[0] as number) += zeroCount;
  for (let slot = 0; slot < counts.length; slot++) {
    const count = counts[slot] as number;
    if (count === 0) continue;
    const bucket = (((offset + slot) >> finer) << coarser) - OFFSET;
    (sum[bucket < 0 ? 0 : bucket < BUCKETS ? bucket : BUCKETS - 1] as number) += count;
  }
}

/** How to tell a series' kind, and whether its callers gave up. */
export interface Sorting<Point> {
  kindOf(point: Point): string | undefined;
  isAbandoned(point: Point): boolean | undefined;
}

function trafficOf<Point extends HistogramPoint>(
  points: readonly Point[],
  { isAbandoned }: Sorting<Point>,
  before: Traffic | undefined,
): Traffic {
  let [requests, errors, abandoned] = [0, 0, 0];
  for (const point of points) {
    const count = countOf(point);
    requests += count;
    if (point.labels.status === 'error') errors += count;
    else if (isAbandoned(point)) abandoned += count;
  }
  if (requests === before?.requests) return before;
  const counts = new Float64Array(BUCKETS);
  for (const { exponential } of points) if (exponential) addLatency(counts, exponential);
  const latency = { scale: SCALE, zeroCount: 0, offset: OFFSET, counts };
  return { requests, errors: errors + abandoned, abandoned, latency };
}

/** All that these series of routes and jobs hold. `before` spares the adding up while nothing has come. */
export function workIn<Point extends HistogramPoint>(
  all: readonly Point[],
  sorting: Sorting<Point>,
  before?: Work,
): Work {
  const ofKind = (kind: string): Point[] => all.filter((point) => sorting.kindOf(point) === kind);
  const jobs = ofKind('job');
  return {
    ...trafficOf(ofKind('route'), sorting, before),
    jobs: jobs.length > 0 ? trafficOf(jobs, sorting, before?.jobs) : undefined,
  };
}

const totalsOf = ({ requests, errors, abandoned, latency }: Traffic) => ({
  sum: 0,
  counts: [requests, errors, abandoned],
  exponential: latency,
});

const NONE: Traffic = { requests: 0, errors: 0, abandoned: 0, latency: undefined };

function trafficSince(before: Traffic | undefined, now: Traffic): Traffic {
  if (now.requests === (before?.requests ?? 0)) return NONE;
  const { counts, exponential } = gainSince(before && totalsOf(before), totalsOf(now));
  const [requests = 0, errors = 0, abandoned = 0] = counts;
  const latency = exponential && { ...exponential, counts: Uint32Array.from(exponential.counts) };
  return { requests, errors, abandoned, latency };
}

export const workSince = (before: Work, now: Work): Work => ({
  ...trafficSince(before, now),
  jobs: now.jobs && trafficSince(before.jobs, now.jobs),
});

const plainTraffic = <Some extends Traffic>(traffic: Some): Some => ({
  ...traffic,
  latency: traffic.latency && { ...traffic.latency, counts: Array.from(traffic.latency.counts) },
});

/** With no typed arrays, so that it can be sent. */
export const plainWork = <Some extends Work>(work: Some): Some => ({
  ...plainTraffic(work),
  jobs: work.jobs && plainTraffic(work.jobs),
});
