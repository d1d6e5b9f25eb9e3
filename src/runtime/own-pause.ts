import { Listeners } from '../core/lists/listeners';

export const ownPause = { began: new Listeners<void>('runtime.pause'), ended: new Listeners<void>('runtime.pause') };

/** Runs a step in which we hold the event loop on purpose. That is no stall of the app's. */
export function asOwnPause<T>(run: () => T): T {
  ownPause.began.emit();
  try {
    return run();
  } finally {
    ownPause.ended.emit();
  }
}
