import { guard } from '../../core/faults';
import type { Member, SharedPart } from '../../core/sharing';
import { queueMicrotask } from '../../core/time/real-time';
import { recentStalls } from './recent';

const NAME = 'stalled';

/** Whether the process does any of the app's work, as a cluster's primary does not. */
export interface Serving {
  serves(): boolean;
  onServing(listener: () => void): () => void;
}

/** Calls `hear` in the members that serve, also later ones, once one member has announced a stall. */
export function shareFirstStall(member: Member, serving: Serving, hear: () => void): SharedPart & { announce(): void } {
  const { folder, id } = member;
  const catchUp = (): void =>
    guard('cluster.stalls', () => {
      if (serving.serves() && folder.ownerOf(NAME) !== undefined) hear();
    });
  const tell = member.topic(NAME, catchUp);
  const announce = (): unknown =>
    guard('cluster.stalls', () => folder.claim(NAME, id) && tell(0, { keepAlive: false }));
  if (recentStalls().some(({ starved }) => !starved)) announce();
  return { announce, leave: serving.onServing(() => void queueMicrotask(catchUp)) };
}
