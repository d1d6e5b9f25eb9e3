import { Listeners } from '../../core/lists/listeners';
import { RingBuffer } from '../../core/lists/ring-buffer';

export const MAX_STALLS = 50;

export interface Stall {
  readonly id: string;
  /** When it began, in ISO 8601. */
  readonly timestamp: string;
  /** Milliseconds. */
  readonly duration: number;
  readonly pid: number;
  /** Masked. Only the watchdog can tell this and the request. */
  readonly stack?: string;
  readonly method?: string;
  readonly route?: string;
}

const kept = new RingBuffer<Stall>(MAX_STALLS);

export const stalledHere = new Listeners<void>('stalls.here');
/** Some member of this process's cluster has stalled. */
export const stalledInGroup = new Listeners<void>('stalls.group');

export function keepStall(stall: Stall): void {
  kept.push(stall);
  stalledHere.emit();
}

/** Of this process, newest first. */
export const recentStalls = (): Stall[] => kept.toArray().reverse();
