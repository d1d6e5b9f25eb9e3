import type { Judge } from '../detector';
import { type Rise, type Sample, steadyRise } from '../trend';
import { sizeText, timeText } from '../wording';

const [MB, MINUTE, HOUR] = [2 ** 20, 60_000, 3_600_000];

/** A cache that fills evenly looks like a leak until it is full. So the further off the limit, the longer we watch. */
const WINDOWS = [
  { spanMs: 28_000, leastGrowth: 12 * MB, horizonMs: 90 * MINUTE },
  { spanMs: 5 * MINUTE, leastGrowth: 24 * MB, horizonMs: 4 * HOUR },
  { spanMs: HOUR, leastGrowth: 32 * MB, horizonMs: 24 * HOUR },
  { spanMs: 6 * HOUR, leastGrowth: 64 * MB, horizonMs: 168 * HOUR },
];
/** Growth in which hardly any work ends may be a batch's, which lets go when it is done. It gets this horizon for an hour. */
const [LEAST_ENDED, BATCH_HORIZON_MS] = [10, 5 * MINUTE];
const PER_CLIENT = 128 * 1024;
const CRITICAL_LEFT_MS = 10 * MINUTE;

/** Taken after a full collection. `value` is the heap and the buffers, in bytes. */
export interface MemorySample extends Sample {
  readonly heap: number;
  readonly clients: number;
  /** How many requests and jobs had ended. */
  readonly ended: number;
}

export interface MemoryFigures {
  readonly history: readonly MemorySample[];
  /** With whatever garbage there is, so what is alive is at most `value`. */
  readonly now: Sample & { readonly resident: number };
  readonly heapLimit: number;
  /** Of resident memory. */
  readonly limit: { readonly bytes: number; readonly of: 'container' | 'machine' };
  readonly allocation?: { readonly title: string; readonly stack: string } | undefined;
}

export interface Leak {
  readonly rise: Rise<MemorySample>;
  readonly leftMs: number;
  readonly limitText: string;
}

function outlookOf(rise: Rise<MemorySample>, { now, heapLimit, limit }: MemoryFigures): Leak {
  const { from, to, ms, growth } = rise;
  const heapGrowth = Math.max(1, Math.min(growth, to.heap - from.heap));
  const heapMs = Math.max(0, ((heapLimit - to.heap) * ms) / heapGrowth - (now.atMs - to.atMs));
  const residentMs = (Math.max(0, limit.bytes - now.resident) * ms) / growth;
  return heapMs <= residentMs
    ? { rise, leftMs: heapMs, limitText: `the heap's limit of ${sizeText(heapLimit)}` }
    : { rise, leftMs: residentMs, limitText: `the ${limit.of}'s ${sizeText(limit.bytes)}` };
}

/** Whether too little has been added since the last collection, garbage and all, for the rise to have gone on. */
function hasStopped({ to, ms, growth }: Rise<MemorySample>, now: Sample): boolean {
  const sinceMs = now.atMs - to.atMs;
  return sinceMs >= ms / 10 && now.value - to.value < (growth * sinceMs) / ms / 4;
}

export function leakOf(figures: MemoryFigures, isKnown: boolean): Leak | undefined {
  const leeway = isKnown ? 2 : 1;
  for (const { spanMs, leastGrowth, horizonMs } of WINDOWS) {
    const rise = steadyRise(figures.history, spanMs, isKnown);
    if (!rise || hasStopped(rise, figures.now)) continue;
    const { from, to, growth } = rise;
    const unexplained = growth - PER_CLIENT * Math.max(0, to.clients - from.clients);
    const mayBeBatch = to.ended - from.ended < LEAST_ENDED && spanMs < HOUR;
    const leak = outlookOf(rise, figures);
    // On a large machine, buffers are held to the same measure as the heap.
    const leftMs = Math.min(leak.leftMs, (figures.heapLimit * rise.ms) / growth);
    if (unexplained >= leastGrowth / leeway && leftMs <= leeway * (mayBeBatch ? BATCH_HORIZON_MS : horizonMs))
      return leak;
  }
  return undefined;
}

export const memoryGrowth: Judge<MemoryFigures> = (figures, isOpen) => {
  const leak = leakOf(figures, isOpen(''));
  if (!leak) return [];
  const { rise, leftMs, limitText } = leak;
  const { allocation } = figures;
  const what = rise.to.heap - rise.from.heap >= rise.growth / 2 ? 'The heap' : 'Memory in buffers';
  const rate = `${sizeText((rise.growth * MINUTE) / rise.ms)} a minute`;
  return [
    {
      severity: leftMs <= CRITICAL_LEFT_MS ? 'critical' : 'warning',
      title: `${what} grows by ${rate} after collections, which reaches ${limitText} in ${timeText(leftMs)}`,
      cause: allocation?.title,
      stack: allocation?.stack,
      advice: allocation
        ? 'Unless this is a bounded cache that is still filling, find what keeps the objects allocated there, and bound it.'
        : 'Ask the allocations endpoint where it is allocated, which stops the app for one full collection.',
      lastedMs: rise.ms,
    },
  ];
};
