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

export const keepStall = (stall: Stall): void => void kept.push(stall);

/** Of this process, newest first. */
export const recentStalls = (): Stall[] => kept.toArray().reverse();
