import { type Exponential, quantileOf, sumOfExponentials } from '../metrics/exponential';
import { HISTORY_MS, SLOT_MS } from './history';
import type { Share, Slot } from './history-data';
import type { ChartPoint } from './overview-data';

/** A rate over less time than this is mostly noise. */
const MIN_OPEN_MS = 1000;

const rounded = (value: number): number => Number(value.toPrecision(4));

/** `slots` are those of different members. A member that began or ended within the time adds only what it did. */
function pointOf(time: number, slots: readonly Slot[]): ChartPoint {
  const spanOf = (slot: Slot): number => slot.elapsedMs / ((slot.to - slot.from) / SLOT_MS);
  const ms = Math.max(...slots.map(spanOf), 1);
  const sum = (value: (slot: Slot) => number): number => slots.reduce((total, slot) => total + value(slot), 0);
  const perMs = (field: 'requests' | 'errors' | 'cpuMs'): number =>
    sum((slot) => (slot[field] * SLOT_MS) / (slot.to - slot.from)) / ms;
  const most = (value: (slot: Slot) => number): number => Math.max(...slots.map(value));
  const latencies = slots.flatMap(({ latency }): Exponential[] => (latency ? [latency] : []));
  return {
    time,
    seconds: rounded(ms / 1000),
    requests: rounded(perMs('requests') * 1000),
    errors: rounded(perMs('errors') * 1000),
    p95: latencies.length > 0 ? rounded(quantileOf(sumOfExponentials(...latencies), 0.95) ?? 0) : undefined,
    delay: rounded(most(({ delayMs }) => delayMs) / 1000),
    busy: rounded(most(({ busyMs, elapsedMs }) => Math.min(1, busyMs / Math.max(elapsedMs, 1)))),
    cpu: rounded(perMs('cpuMs')),
    rss: sum(({ rss }) => rss),
    heapUsed: sum(({ heapUsed }) => heapUsed),
  };
}

/** The group's last 15 minutes, oldest first. */
export function chartPoints(shares: readonly Share[], now: number): ChartPoint[] {
  const end = Math.ceil(now / SLOT_MS) * SLOT_MS;
  const byTime = new Map<number, Slot[]>();
  for (const slot of shares.flatMap(({ slots }) => slots)) {
    // A slot that a stall has stretched stands for each step that it covers.
    for (let time = Math.min(slot.to, end); time > Math.max(slot.from, now - HISTORY_MS); time -= SLOT_MS) {
      byTime.set(time, [...(byTime.get(time) ?? []), slot]);
    }
  }
  if (byTime.size > 1 && now - (end - SLOT_MS) < MIN_OPEN_MS) byTime.delete(end);
  return [...byTime].sort(([one], [other]) => one - other).map(([time, slots]) => pointOf(Math.min(time, now), slots));
}
