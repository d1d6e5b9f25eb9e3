import { Listeners } from '../../core/lists/listeners';
import { RingBuffer } from '../../core/lists/ring-buffer';
import type { WorkKind } from '../../work/work';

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
  /** That wait is why the loop stalled, so no code and no work is named. */
  readonly starved?: true;
  /** The app's nearest frame, or else the nearest package. Masked. */
  readonly title?: string;
  /** Masked. Only the watchdog can tell this and the title. */
  readonly stack?: string;
  readonly work?: { readonly kind: WorkKind; readonly name: string };
  /** The `identity` of that work. */
  readonly method?: string;
  readonly route?: string;
  readonly job?: string;
}

const kept = new RingBuffer<Stall>(MAX_STALLS);

const listeners = new Listeners<Stall>('stalls.listener');

export function keepStall(stall: Stall): void {
  kept.push(stall);
  listeners.emit(stall);
}

export const onStall = (listener: (stall: Stall) => unknown): (() => void) => listeners.add(listener);

/** Of this process, newest first. */
export const recentStalls = (): Stall[] => kept.toArray().reverse();
