import { performance } from 'node:perf_hooks';
import { isMainThread } from 'node:worker_threads';
import { guard } from '../core/faults';
import { sinceStart } from '../core/time/process-time';
import { clearTimeout, dateNow, setTimeout } from '../core/time/real-time';
import { gainSince, type Totals } from '../metrics/delta';
import type { Exponential } from '../metrics/exponential';
import { countOf } from '../metrics/family';
import { allTimerSeries, seriesOfTimer } from '../metrics/timer';
import { onLoopDelay } from '../runtime/loop-delay';
import { Checkpoints } from './checkpoints';
import type { Slot } from './history-data';

export const SLOT_MS = 5000;
export const HISTORY_MS = 15 * 60_000;
/** Request durations are added up in buckets 9% wide, from a microsecond to an hour. */
const SCALE = 3;
const OFFSET = -20 << SCALE;
const BUCKETS = 32 << SCALE;
/** A timer may fire a little before its time by the wall clock. */
const EARLY_MS = 50;

/** Everything since the process began. A slot is the difference of two. */
interface Reading {
  at: number;
  cpuMs: number;
  busyMs: number;
  /** `counts` are the requests and the errors, and `exponential` their durations. */
  served: Totals;
}

function latencyOf(series: readonly { exponential: Exponential }[]): Exponential {
  const sum = new Float64Array(BUCKETS);
  for (const { exponential } of series) {
    const { scale, zeroCount, offset, counts } = exponential;
    const step = 2 ** (SCALE - scale);
    (sum[0] as number) += zeroCount;
    for (let slot = 0; slot < counts.length; slot++) {
      const bucket = Math.floor((offset + slot) * step) - OFFSET;
      (sum[Math.min(Math.max(bucket, 0), BUCKETS - 1)] as number) += counts[slot] as number;
    }
  }
  return { scale: SCALE, zeroCount: 0, offset: OFFSET, counts: sum };
}

function readTotals(before?: Reading): Reading {
  const series = seriesOfTimer('http.server.request.duration');
  let [requests, errors] = [0, 0];
  for (const one of series) {
    const count = countOf(one);
    requests += count;
    if (one.labels.status === 'error') errors += count;
  }
  // A thread would report its process's time a second time.
  const { user, system } = isMainThread ? process.cpuUsage() : { user: 0, system: 0 };
  return {
    at: sinceStart(),
    cpuMs: (user + system) / 1000,
    busyMs: performance.eventLoopUtilization().active,
    served:
      requests === before?.served.counts[0]
        ? before.served
        : { sum: 0, counts: [requests, errors], exponential: latencyOf(series) },
  };
}

function servedBetween(before: Totals, now: Totals): Pick<Slot, 'requests' | 'errors' | 'latency'> {
  const gain = before === now ? undefined : gainSince(before, now);
  const [requests = 0, errors = 0] = gain?.counts ?? [];
  const buckets = requests > 0 ? gain?.exponential : undefined;
  return { requests, errors, latency: buckets && { ...buckets, counts: Uint32Array.from(buckets.counts) } };
}

function memory(): { rss: number; heapUsed: number } {
  try {
    const { rss, heapUsed } = process.memoryUsage();
    return { rss: isMainThread ? rss : 0, heapUsed };
  } catch {
    // It opens a file, and the process may have no descriptor to spare.
    return { rss: Number.NaN, heapUsed: Number.NaN };
  }
}

/** The last 15 minutes of this process, for whoever opens the status page later. Times are milliseconds since the epoch. */
export class History {
  readonly checkpoints = new Checkpoints(HISTORY_MS);
  #slots: Slot[] = [];
  #totals: Reading | undefined;
  /** Where the open slot begins. */
  #from = 0;
  /** In an array, where writing a number allocates nothing. */
  readonly #longestDelay = new Float64Array(1);

  /** Closes a slot at each multiple of `SLOT_MS`, so that all workers' slots line up. Returns what ends that. */
  start(): () => void {
    let timer: NodeJS.Timeout;
    const wait = (): void => {
      timer = setTimeout(tick, SLOT_MS + EARLY_MS - ((dateNow() + EARLY_MS) % SLOT_MS)).unref();
    };
    const tick = (): void => {
      guard('ui.history', () => this.advance(dateNow()));
      wait();
    };
    this.#totals = readTotals();
    this.#from = Math.floor(dateNow() / SLOT_MS) * SLOT_MS;
    let isLoaded = false;
    const stopListening = onLoopDelay((delayMs) => {
      // The first is the time that the app took to load.
      if (isLoaded && delayMs > (this.#longestDelay[0] as number)) this.#longestDelay[0] = delayMs;
      isLoaded = true;
    });
    wait();
    return () => {
      clearTimeout(timer);
      stopListening();
    };
  }

  /** Closes the open slot. After a stall it spans more than `SLOT_MS`. */
  advance(now: number): void {
    const to = Math.floor((now + EARLY_MS) / SLOT_MS) * SLOT_MS;
    if (!this.#totals || to === this.#from) return;
    const totals = readTotals(this.#totals);
    // The wall clock may have been set back.
    const slot = this.#slotOf(this.#totals, totals, Math.min(this.#from, to - SLOT_MS), to);
    this.#slots = this.#slots.filter((kept) => kept.to > to - HISTORY_MS && kept.to <= slot.from);
    this.#slots.push(slot);
    this.#totals = totals;
    this.#from = to;
    this.#longestDelay[0] = 0;
    this.checkpoints.advance(now, allTimerSeries);
  }

  /** Oldest first. The last one is the open slot as it stands. */
  slots(now: number): Slot[] {
    if (!this.#totals) return [];
    const to = Math.max(Math.ceil(now / SLOT_MS) * SLOT_MS, this.#from + SLOT_MS);
    return [...this.#slots, this.#slotOf(this.#totals, readTotals(this.#totals), this.#from, to)];
  }

  #slotOf(before: Reading, now: Reading, from: number, to: number): Slot {
    return {
      from,
      to,
      elapsedMs: now.at - before.at,
      cpuMs: now.cpuMs - before.cpuMs,
      busyMs: now.busyMs - before.busyMs,
      delayMs: this.#longestDelay[0] as number,
      ...servedBetween(before.served, now.served),
      ...memory(),
    };
  }
}
