import type { Settings } from '../config/schema';
import type { Sharing } from '../core/sharing';
import type { HttpEvents } from '../http/events';
import type { Diagnosis, Finding, Kind } from './finding';

/** How often the figures are read and judged. A blocked event loop makes a round late. */
export const ROUND_MS = 2000;

/** What a detector sees in one round. */
export interface Symptom extends Diagnosis {
  /** Tells the findings of one kind apart, and is the same in every process. Default: `where`. */
  readonly key?: string;
  /** The key of a vaguer finding, which closes at once in favour of this one. */
  readonly replaces?: string | undefined;
  /** For how long it has been so already, by which `since` is dated back. */
  readonly lastedMs?: number;
}

/**
 * A pure function of recent figures. `isOpen` says whether a key's finding is open, so that it can stay open down to a
 * lower threshold than the one that opened it.
 */
export type Judge<Figures> = (figures: Figures, isOpen: (key: string) => boolean) => readonly Symptom[];

export interface Surroundings {
  readonly settings: Settings;
  readonly http: HttpEvents;
  readonly sharing: Sharing;
  /** Whether the app has never been ready, and is less than 30 s old. */
  isStarting(): boolean;
  /** Those of this process, as of the last round. */
  findings(): Finding[];
  /** Starts another source unless it runs, and gives the function that tells its figures of the current round. */
  use<Figures>(source: Source<Figures>): () => Figures;
}

export interface Gatherer<Figures> {
  /** Called once in a round. `nowMs` is `sinceStart()`. */
  read(nowMs: number): Figures;
  stop?(): void;
}

/** Begins to gather figures. It is started once, however many detectors use it, and not at all if none does. */
export type Source<Figures> = (surroundings: Surroundings) => Gatherer<Figures>;

export interface Manner {
  /** For how long every round must see a symptom before it is a finding. Default: 0, the first round. */
  readonly opensAfterMs?: number;
  /** For how long no round must see it before it is over. Default: 30 s. */
  readonly closesAfterMs?: number;
  /** It is about the whole process, so only the main thread looks for it. */
  readonly ofProcess?: boolean;
  /** It reads figures of V8 or libuv, which Bun and Deno leave out or make up. */
  readonly needsNode?: boolean;
}

export interface Detector extends Manner {
  readonly kind: Kind;
  start(surroundings: Surroundings): (isOpen: (key: string) => boolean) => readonly Symptom[];
}

export function detector<Figures>(
  kind: Kind,
  source: Source<Figures>,
  judge: Judge<NoInfer<Figures>>,
  manner: Manner = {},
): Detector {
  return {
    kind,
    ...manner,
    start({ use }) {
      const figures = use(source);
      return (isOpen) => judge(figures(), isOpen);
    },
  };
}
