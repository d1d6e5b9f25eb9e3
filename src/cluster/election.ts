import { isMainThread } from 'node:worker_threads';
import { codeOf, type Folder } from '../core/shared-folder';
import { sleep } from '../core/time/real-time';
import type { Channel } from './channel';

/** Also lets the system finish closing a dead leader's port. */
const PAUSE_MS = 50;

const termsIn = (folder: Folder): number[] => folder.list('.term').map(Number);
const latestTerm = (folder: Folder): number => Math.max(0, ...termsIn(folder));

/** Each leader claims the next number. Replacing one fixed name would let two contenders both succeed. */
function claimTerm({ folder, id }: Channel, term: number): boolean {
  if (!folder.claim(`${term}.term`, id) || latestTerm(folder) !== term) return false;
  for (const old of termsIn(folder)) if (old < term) folder.remove(`${old}.term`);
  return true;
}

/** Takes the lead of a group that never had a leader. */
export function leadFirst(channel: Channel): boolean {
  return latestTerm(channel.folder) === 0 && claimTerm(channel, 1);
}

/** Tells this process's threads that they end with it. They run on for as long as the app's `exit` listeners do. */
export function announceExit({ folder, id }: Channel): void {
  folder.claim(`${id}.exiting`, id);
}

function isProcessExiting({ folder }: Channel): boolean {
  return folder.list('.exiting').some((id) => Number.parseInt(id, 10) === process.pid);
}

/**
 * Resolves with `true` once the leader has ended and this member has won its place, or with `false` once it has left,
 * its process is exiting, or the last process has removed the folder.
 */
export async function succeedLeader(channel: Channel, hasLeft: () => boolean): Promise<boolean> {
  while (!hasLeft()) {
    const term = latestTerm(channel.folder);
    const leader = channel.folder.ownerOf(`${term}.term`);
    const gone = leader === undefined || (await channel.watch(leader));
    if (!isMainThread && isProcessExiting(channel)) return false;
    try {
      if (gone && !hasLeft() && claimTerm(channel, term + 1)) return true;
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return false;
      throw error;
    }
    await sleep(PAUSE_MS, { ref: false });
  }
  return false;
}
