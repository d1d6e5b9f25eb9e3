import { reportFault } from '../core/faults';
import type { Family } from './family';
import { readOwnFamilies } from './registry';

/** Every metric of this process: ours, the runtime's and what the app records through OpenTelemetry. */
export async function collectLocal(): Promise<Family[]> {
  return readOwnFamilies(reportFault);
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
