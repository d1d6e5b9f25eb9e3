import { guard } from '../../core/faults';
import type { Member, SharedPart } from '../../core/sharing';
import { queueMicrotask } from '../../core/time/real-time';
import { appServers, onAppListening } from '../../http/server/app-servers';
import { recentStalls } from './recent';

const NAME = 'stalled';

/** Calls `hear` in the members that serve, also later ones, once one member has announced a stall. */
export function shareFirstStall(member: Member, hear: () => void): SharedPart & { announce(): void } {
  const { folder, id } = member;
  const catchUp = (): void =>
    guard('cluster.stalls', () => {
      if (appServers().length > 0 && folder.ownerOf(NAME) !== undefined) hear();
    });
  const tell = member.topic(NAME, catchUp);
  const announce = (): unknown =>
    guard('cluster.stalls', () => folder.claim(NAME, id) && tell(0, { keepAlive: false }));
  if (recentStalls().some(({ starved }) => !starved)) announce();
  return { announce, leave: onAppListening(() => void queueMicrotask(catchUp)) };
}
