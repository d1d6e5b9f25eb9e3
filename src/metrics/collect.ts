import { reportFault } from '../core/faults';
import { shareRun } from '../core/share-run';
import type { Family } from './family';
import { readOwnFamilies } from './registry';

let readSdk: () => Promise<Family[]> = async () => [];

/** Sets where the metrics that were recorded through OpenTelemetry come from. */
export function useSdkMetrics(read: () => Promise<Family[]>): void {
  readSdk = shareRun(read);
}

/** Every metric of this process: ours, the runtime's and what the app records through OpenTelemetry. */
export async function collectLocal(): Promise<Family[]> {
  const fromSdk = await readSdk().catch((error: unknown) => {
    reportFault('metrics.collect', error);
    return [];
  });
  return [...readOwnFamilies(reportFault), ...fromSdk];
}

let view: () => Promise<Family[]> = collectLocal;

/** What a scrape shows. */
export function collect(): Promise<Family[]> {
  return view();
}

/** Lets `collect` span more than this process. */
export function useMetricView(next: (() => Promise<Family[]>) | undefined): void {
  view = next ?? collectLocal;
}
