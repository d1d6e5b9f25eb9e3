import type { WorkKind } from '../work/work';
import type { LoopReading, LoopTime } from './loop-time';

/** One look at the main thread. Its texts are masked. */
export interface Seen {
  readonly work?: { readonly kind: WorkKind; readonly name: string } | undefined;
  /** The app's nearest frame, or else the nearest package. */
  readonly title?: string | undefined;
  /** It came just as a garbage collection ended, and so shows the code whose allocation set that off. */
  readonly afterGc: boolean;
}

/** A few seconds of a busy event loop. */
export interface Profile {
  readonly time: LoopTime;
  /** Also those that found the loop idle, which have no title. */
  readonly looks: readonly Seen[];
  /** How many requests ended, by their name. */
  readonly ended: ReadonlyMap<string, number>;
  /** A masked stack for each of the commonest titles. */
  readonly stacks: ReadonlyMap<string, string>;
}

export interface ProfileFigures {
  readonly readings: readonly LoopReading[];
  /** The latest, while the loop has stayed busy. `unavailable` where there is no watchdog. */
  readonly profile: Profile | 'unavailable' | undefined;
  readonly stallThreshold: number;
}
