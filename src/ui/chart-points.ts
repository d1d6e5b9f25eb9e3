import type { Sliced } from '../core/time/slices';
import { quantileOf, sumOfExponentials } from '../metrics/exponential';
import { HISTORY_MS, SLOT_MS } from './history';
import type { Share, Slot, Traffic, Work } from './history-data';
import type { ChartPoint, Rates, WorkRates } from './overview-data';

/** A rate over less time than this is mostly noise. */
const MIN_OPEN_MS = 1000;

const rounded = (value: number): number => Number(value.toPrecision(4));

/** Some work, and the share of it that falls into the time in question. */
type Part<Some> = [Some, share: number];

function sumOf(parts: readonly Part<Traffic>[]): Traffic {
  const sum = (field: 'requests' | 'errors' | 'abandoned'): number =>
    parts.reduce((total, [traffic, share]) => total + (traffic[field] ?? 0) * share, 0);
  const latencies = parts.flatMap(([{ latency }]) => latency ?? []);
  const latency = latencies.length > 0 ? sumOfExponentials(...latencies) : undefined;
  return { requests: sum('requests'), errors: sum('errors'), abandoned: sum('abandoned'), latency };
}

function workOf(parts: readonly Part<Work>[]): Work {
  const jobs = parts.flatMap(([work, share]): Part<Traffic>[] => (work.jobs ? [[work.jobs, share]] : []));
  return { ...sumOf(parts), jobs: jobs.length > 0 ? sumOf(jobs) : undefined };
}

function ratesOf({ requests, errors, abandoned, latency }: Traffic, ms: number): Rates {
  const rate = (count: number): number => rounded((count / Math.max(ms, 1)) * 1000);
  const p95 = latency && quantileOf(latency, 0.95);
  return { requests: rate(requests), errors: rate(errors), abandoned: rate(abandoned), p95: p95 && rounded(p95) };
}

export function workRates(parts: readonly Part<Work>[], ms: number): WorkRates {
  const work = workOf(parts);
  return { ...ratesOf(work, ms), jobs: work.jobs && ratesOf(work.jobs, ms) };
}

/** A member that began or ended within the time adds only what it did. */
function pointOf(time: number, members: readonly [Slot, heapLimit: number][]): ChartPoint {
  const slots = members.map(([slot]) => slot);
  const shareOf = (slot: Slot): number => SLOT_MS / (slot.to - slot.from);
  const sum = (value: (slot: Slot) => number): number => slots.reduce((total, slot) => total + value(slot), 0);
  const most = (value: (slot: Slot) => number): number => Math.max(...slots.map(value));
  const ms = Math.max(
    1,
    most((slot) => slot.elapsedMs * shareOf(slot)),
  );
  return {
    time,
    seconds: rounded(ms / 1000),
    ...workRates(
      slots.map((slot) => [slot, shareOf(slot)]),
      ms,
    ),
    delay: rounded(most(({ delayMs }) => delayMs) / 1000),
    busy: rounded(most(({ busyMs, elapsedMs }) => Math.min(1, busyMs / Math.max(elapsedMs, 1)))),
    cpu: rounded(sum((slot) => slot.cpuMs * shareOf(slot)) / ms),
    rss: sum(({ rss }) => rss),
    heapUsed: sum(({ heapUsed }) => heapUsed),
    heapShare: rounded(Math.max(...members.map(([{ heapUsed }, limit]) => heapUsed / limit))),
  };
}

/** Where the first slot that reaches past `since` begins. */
const startOf = (since: number, now: number): number =>
  Math.floor(Math.max(since, now - HISTORY_MS) / SLOT_MS) * SLOT_MS;

/** The group's time from `since` on, or its last 15 minutes. Oldest first. */
export function* chartPoints(shares: readonly Share[], now: number, since = 0): Sliced<ChartPoint[]> {
  const end = Math.ceil(now / SLOT_MS) * SLOT_MS;
  const byTime = new Map<number, [Slot, number][]>();
  for (const { slots, heapLimit } of shares) {
    for (const slot of slots) {
      // A slot that a stall has stretched stands for each step that it covers.
      for (let time = Math.min(slot.to, end); time > Math.max(slot.from, startOf(since, now)); time -= SLOT_MS) {
        byTime.set(time, [...(byTime.get(time) ?? []), [slot, heapLimit]]);
      }
    }
    yield;
  }
  if (byTime.size > 1 && now - (end - SLOT_MS) < MIN_OPEN_MS) byTime.delete(end);
  const points: ChartPoint[] = [];
  for (const [time, members] of [...byTime].sort(([one], [other]) => one - other)) {
    points.push(pointOf(Math.min(time, now), members));
    yield;
  }
  return points;
}

/** The work of the slots that the charts show. */
export function* ratesSince(shares: readonly Share[], now: number, since: number): Sliced<WorkRates> {
  const from = startOf(since, now);
  const members: Part<Work>[] = [];
  for (const { slots } of shares) {
    const within = slots.filter(({ to }) => to > from);
    members.push([workOf(within.map((slot) => [slot, Math.min(1, (slot.to - from) / (slot.to - slot.from))])), 1]);
    yield;
  }
  return workRates(members, now - Math.max(from, Math.min(...shares.map(({ began }) => began))));
}
