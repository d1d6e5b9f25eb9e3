import { late } from '../../core/loading/late';
import { type Ask, answersIn, type Sharing } from '../../core/sharing';
import type { Snapshot } from './recording';

const recording = late<typeof import('./recording')>(() => require('./recording'));

let group: (() => { ask: Ask<null, Snapshot> } | undefined) | undefined;

/** Members exchange whole tables with their histograms, since the heaviest of each and their percentiles do not add up. */
export function shareQueries(sharing: Sharing): void {
  group = sharing.add((member) => ({ ask: member.topic('queries', (_: null) => recording().snapshot()) }));
}

/** This process's snapshot, and those of the other members that answer in time. */
export async function snapshotsOfAll(): Promise<Snapshot[]> {
  const replies = await group?.()?.ask(null);
  return [recording().snapshot(), ...(replies ? answersIn(replies) : [])];
}
