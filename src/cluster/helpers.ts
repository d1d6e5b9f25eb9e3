import { guard } from '../core/faults';
import { availabilityChanged, isHelper } from '../health/availability';
import type { Channel } from './channel';

// Helpers are named in the folder, since one that is busy could not say so itself.

export const helpersIn = ({ folder }: Channel): string[] => folder.list('.helper');

/** Lists this member as a helper for as long as it is one. Returns the function that undoes it. */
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
