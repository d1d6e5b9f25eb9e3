import { late } from '../../core/loading/late';
import { type Ask, answersIn, type Sharing } from '../../core/sharing';
import type { Snapshot } from './recording';

const recording = late<typeof import('./recording')>(() => require('./recording'));

let group: (() => { ask: Ask<null, Snapshot> } | undefined) | undefined;

/** Members exchange whole tables with their histograms, since the heaviest of each and their percentiles do not add up. */
export function shareQueries(sharing: Sharing): void {
  group = sharing.add((member) => ({ ask: member.topic('queries', (_: null) => recording().snapshot()) }));
}

export interface Gathered {
  /** This process's, and those of the other members that answered in time. */
  readonly snapshots: readonly Snapshot[];
  /** No running member is missing. */
  readonly isComplete: boolean;
}

export async function snapshotsOfAll(): Promise<Gathered> {
  const replies = await group?.()?.ask(null);
  return {
    snapshots: [recording().snapshot(), ...(replies ? answersIn(replies) : [])],
    isComplete: [...(replies?.values() ?? [])].every(({ state }) => state !== 'silent'),
  };
}
