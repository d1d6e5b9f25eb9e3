import { performance } from 'node:perf_hooks';
import { isMainThread } from 'node:worker_threads';
import { reportFault } from '../core/faults';
import { sinceStart } from '../core/time/process-time';
import { clearTimeout, dateNow, setTimeout } from '../core/time/real-time';
import { inSlices } from '../core/time/slices';
import { allTimerSeries } from '../metrics/timer';
import type { TimerSeries } from '../metrics/timer-series';
import { onLoopDelay } from '../runtime/loop-delay';
import { Checkpoints } from './checkpoints';
import type { Slot, Work } from './history-data';
import { type Sorting, workIn, workSince } from './traffic';

export const SLOT_MS = 5000;
export const HISTORY_MS = 15 * 60_000;
/** A timer may fire a little before its time by the wall clock. */
const EARLY_MS = 50;

/** Everything since the process began. A slot is the difference of two. */
interface Reading {
  at: number;
  cpuMs: number;
  busyMs: number;
  work: Work;
}

const LIVE: Sorting<TimerSeries> = {
  kindOf: ({ rows }) => rows?.kind,
  isAbandoned: ({ rows, labels }) => rows?.isAbandoned?.(labels),
};

function readTotals(before?: Reading): Reading {
  // A thread would report its process's time a second time.
  const { user, system } = isMainThread ? process.cpuUsage() : { user: 0, system: 0 };
  return {
    at: sinceStart(),
    cpuMs: (user + system) / 1000,
    busyMs: performance.eventLoopUtilization().active,
    work: workIn(allTimerSeries(), LIVE, before?.work),
  };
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
  #isTakingCheckpoint = false;
  /** In an array, where writing a number allocates nothing. */
  readonly #longestDelay = new Float64Array(1);

  /** Closes a slot at each multiple of `SLOT_MS`, so that all workers' slots line up. Returns what ends that. */
  start(): () => void {
    let timer: NodeJS.Timeout;
    const wait = (): void => {
      timer = setTimeout(tick, SLOT_MS + EARLY_MS - ((dateNow() + EARLY_MS) % SLOT_MS)).unref();
    };
    const tick = (): void => {
      this.advance(dateNow()).catch((error: unknown) => reportFault('ui.history', error));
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

  /** Closes the open slot. After a stall it spans more than `SLOT_MS`. Resolves once any checkpoint is taken. */
  async advance(now: number): Promise<void> {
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
    if (this.#isTakingCheckpoint) return;
    this.#isTakingCheckpoint = true;
    try {
      await inSlices(this.checkpoints.advance(now, allTimerSeries));
    } finally {
      this.#isTakingCheckpoint = false;
    }
  }

  sinceStart(): Work {
    return workIn(allTimerSeries(), LIVE, this.#totals?.work);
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
      ...workSince(before.work, now.work),
      ...memory(),
    };
  }
}
