import { guard } from '../../core/faults';
import { undoAll } from '../../core/teardown';
import { queueMicrotask } from '../../core/time/real-time';
import { appServers, onAppListening } from '../../http/server/app-servers';
import { recentStalls, stalledHere, stalledInGroup } from '../../runtime/stalls/recent';
import type { Channel } from '../channel';

const NAME = 'stalled';

/** Tells the members that serve, also later ones, of the group's first stall. Returns the function that undoes it. */
export function shareFirstStall(channel: Channel, timeout: number): () => void {
  const { folder, id } = channel;
  const announce = (): unknown =>
    guard('cluster.stalls', () => folder.claim(NAME, id) && channel.askOthers(NAME, 0, timeout, { keepAlive: false }));
  const catchUp = (): void =>
    guard('cluster.stalls', () => {
      if (appServers().length > 0 && folder.ownerOf(NAME) !== undefined) stalledInGroup.emit();
    });

  channel.answer(NAME, catchUp);
  if (recentStalls().length > 0) announce();
  // A server may listen already, before `start()` has set up the stalls.
  return undoAll([stalledHere.add(announce), onAppListening(() => void queueMicrotask(catchUp))]);
}
