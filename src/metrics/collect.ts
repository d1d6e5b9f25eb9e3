import { reportFault } from '../core/faults';
import { HookList } from '../core/lists/hook-list';
import { late } from '../core/loading/late';
import { shareRun } from '../core/share-run';
import type { Sharing } from '../core/sharing';
import { setTimeout } from '../core/time/real-time';
import { type Family, isTimer } from './family';
import type { Glance } from './group/glance';
import type { GroupMetrics } from './group/share';
import { mergeFamilies } from './merge';
import { readOwnFamilies } from './registry';

const inGroup = late<typeof import('./group/share')>(() => require('./group/share'));

/** The app's callbacks were written for a scrape's pace: they may send queries, and cannot be run in slices. */
const OBSERVED_FOR_MS = 10_000;

/** What comes through OpenTelemetry's API. */
export interface ApiMetrics {
  /** Counters, up-down counters, gauges and histograms. */
  recorded(): Family[];
  /** Runs the callbacks of the observable instruments. */
  observed(): Promise<Family[]>;
}

/** What `includeRegistry()` adds, which it may do before `start()`. */
export const includedSources = new HookList<() => Promise<Family[]>>();

function noFamilies(error: unknown): Family[] {
  reportFault('metrics.collect', error);
  return [];
}

/** Adds up the families that only an export tells apart. Merging takes time, so one that is alone is passed on. */
function joinVariants(families: Family[]): Family[] {
  const variants = families.filter(({ exportLabels }) => exportLabels !== undefined);
  const repeated = new Set(variants.map(({ name }) => name).filter((name, at, names) => names.indexOf(name) < at));
  if (repeated.size === 0) return families;
  const isRepeated = ({ name }: Family): boolean => repeated.has(name);
  return [...families.filter((family) => !isRepeated(family)), ...mergeFamilies(families.filter(isRepeated))];
}

/** Gathers what a scrape shows. */
export class Collector {
  readonly #sources: ApiMetrics[] = [];
  readonly #group: () => GroupMetrics | undefined;
  #recentlyAwaited: Promise<Family[]> | undefined;

  constructor(sharing: Sharing) {
    this.#group = sharing.add((member) => inGroup().shareMetrics(this, member));
  }

  /** A source stays after `stop()`, as recorded values do. */
  include({ recorded, observed }: ApiMetrics): void {
    this.#sources.push({ recorded, observed: shareRun(observed) });
  }

  /** Every metric of this process that can be read without waiting: all but observable instruments and registries. */
  collectNow(): Family[] {
    return [...joinVariants(readOwnFamilies(reportFault)), ...this.#sources.flatMap((source) => source.recorded())];
  }

  /** Every metric of this process: ours, the runtime's, and the app's from OpenTelemetry and from registries. */
  async collectLocal(): Promise<Family[]> {
    const awaited = await this.#awaited();
    return [...this.collectNow(), ...awaited];
  }

  /**
   * For the status page: `collectLocal` without our timers, whose variants take time to join. Observable instruments and
   * registries are as they were up to `OBSERVED_FOR_MS` ago.
   */
  async collectUntimed(): Promise<Family[]> {
    const forget = (): void => {
      this.#recentlyAwaited = undefined;
    };
    this.#recentlyAwaited ??= this.#awaited().finally(() => setTimeout(forget, OBSERVED_FOR_MS).unref());
    const awaited = await this.#recentlyAwaited;
    const own = readOwnFamilies(reportFault).filter((family) => !isTimer(family));
    return [...own, ...this.#sources.flatMap((source) => source.recorded()), ...awaited];
  }

  async #awaited(): Promise<Family[]> {
    const reads = [...this.#sources.map(({ observed }) => observed), ...includedSources.all];
    return (await Promise.all(reads.map((read) => read().catch(noFamilies)))).flat();
  }

  /** In a group, the lighter way to read it. */
  glance(): Glance | undefined {
    return this.#group()?.glance;
  }

  /** What a scrape shows. Two families may share a scraped name: `mergeFamilies` joins them. */
  collect(): Promise<Family[]> {
    return this.#group()?.collect() ?? this.collectLocal();
  }
}
