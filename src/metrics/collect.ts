import { reportFault } from '../core/faults';
import { shareRun } from '../core/share-run';
import type { Family } from './family';
import { readOwnFamilies } from './registry';

/** What comes through OpenTelemetry's API. */
export interface ApiMetrics {
  /** Counters, up-down counters, gauges and histograms. */
  recorded(): Family[];
  /** Runs the callbacks of the observable instruments. */
  observed(): Promise<Family[]>;
}

let api: ApiMetrics = { recorded: () => [], observed: async () => [] };

export function useApiMetrics({ recorded, observed }: ApiMetrics): void {
  api = { recorded, observed: shareRun(observed) };
}

/** Every metric of this process that can be read without waiting: all but the observable instruments. */
export function collectNow(): Family[] {
  return [...readOwnFamilies(reportFault), ...api.recorded()];
}

/** Every metric of this process: ours, the runtime's and what the app records through OpenTelemetry. */
export async function collectLocal(): Promise<Family[]> {
  const observed = await api.observed().catch((error: unknown) => {
    reportFault('metrics.collect', error);
    return [];
  });
  return [...collectNow(), ...observed];
}

let view: () => Promise<Family[]> = collectLocal;

/** What a scrape shows. Two families may share a scraped name: `mergeFamilies` joins them. */
export function collect(): Promise<Family[]> {
  return view();
}

/** Lets `collect` span more than this process. */
export function useMetricView(next: (() => Promise<Family[]>) | undefined): void {
  view = next ?? collectLocal;
}
