import { Listeners } from '../core/lists/listeners';

/** Told just after we have held the event loop ourselves, on purpose. That is no stall of the app's. */
export const ownPauseEnded = new Listeners<void>('runtime.pause');

export function asOwnPause<T>(run: () => T): T {
  const result = run();
  ownPauseEnded.emit();
  return result;
}
