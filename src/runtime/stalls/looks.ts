import type { Work } from '../../work/work';

/** What the main thread was doing at a moment that the watchdog chose. */
export interface Look {
  /** `sinceStart()`. A look that is due during a garbage collection or a native call is taken just after it. */
  readonly atMs: number;
  readonly work: Work | undefined;
  /** The app's nearest frame, or else the nearest package. Masked. */
  readonly title: string | undefined;
  /** Not masked. */
  readonly stack: string;
}

/** Takes looks for about `ms`, or until the returned function is called. That gives them. */
export type Sampler = (ms: number) => (() => Look[]) | undefined;

let sampler: Sampler | undefined;

export function offerSampler(offered: Sampler | undefined): void {
  sampler = offered;
}

/** Starts the watchdog if need be. `undefined` where there is to be none, or can be none. */
export const startLooking: Sampler = (ms) => sampler?.(ms);
