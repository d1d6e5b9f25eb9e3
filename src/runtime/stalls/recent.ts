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
  /** Milliseconds of `duration` in which the process got no CPU. Left out when that is under a tenth. */
  readonly cpuWait?: number;
  /** That wait is why the loop stalled, so no code and no request is named. */
  readonly starved?: true;
  /** The app's nearest frame, or else the nearest package. Masked. */
  readonly title?: string;
  /** Masked. Only the watchdog can tell this, the title and the request. */
  readonly stack?: string;
  readonly method?: string;
  readonly route?: string;
}

const kept = new RingBuffer<Stall>(MAX_STALLS);

/** Code has stalled this process. */
export const stalledHere = new Listeners<void>('stalls.here');
/** Some member of this process's cluster has stalled. */
export const stalledInGroup = new Listeners<void>('stalls.group');

export function keepStall(stall: Stall): void {
  kept.push(stall);
  if (!stall.starved) stalledHere.emit();
}

/** Of this process, newest first. */
export const recentStalls = (): Stall[] => kept.toArray().reverse();
