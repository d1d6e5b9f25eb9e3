import { guard } from '../core/faults';
import type { Member } from '../core/sharing';
import { availabilityChanged, hasSayInHealth, isHelper } from '../health/availability';
import type { Channel } from './channel';

/** Takes the lowest number that no member has, so that the `worker` label stays bounded however many come and go. */
function claimWorkerNumber({ folder, id }: Channel): string {
  let number = 0;
  while (!folder.claim(`${number}.worker`, id)) number++;
  return String(number);
}

export function enrol(channel: Channel): Member {
  return {
    id: channel.id,
    worker: claimWorkerNumber(channel),
    folder: channel.folder,
    others: () => channel.others(),
    helpers: () => [...channel.others('.helper'), ...(isHelper() ? [channel.id] : [])],
    hasSayInHealth,
    topic: (name, answer) => channel.topic(name, answer),
  };
}

/** Frees the numbers of members that have ended, and removes their files. */
export function clearAway({ folder }: Channel, ended: readonly string[]): void {
  for (const name of folder.list('')) {
    const owner = name.endsWith('.worker') ? folder.ownerOf(name) : name.split('.')[0];
    if (ended.includes(owner ?? '')) folder.remove(name);
  }
}

/** Names this member in the folder while it is a helper, since a busy one could not say so itself. Returns the undoing. */
export function listAsHelper({ folder, id }: Channel): () => void {
  const name = `${id}.helper`;
  const update = (): void =>
    guard('cluster.helper', () => void (isHelper() ? folder.claim(name, id) : folder.remove(name)));
  if (isHelper()) update();
  const stop = availabilityChanged.add(update);
  return () => {
    stop();
    folder.remove(name);
  };
}
