import { createHook } from 'node:async_hooks';
import { sitesBelow } from '../../core/call-sites';
import { undoAll } from '../../core/teardown';
import { nextTick } from '../../core/time/real-time';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import { appListeners, type ExitSignal } from './signals';

/** Listeners that do nothing during a graceful shutdown, because one of its steps does their work. */
export const heldBack = new WeakSet<object>();

export const listenersOf = (signal: ExitSignal): object[] => appListeners(signal).filter((one) => !heldBack.has(one));

const isOnStack = (fn: object): boolean => sitesBelow(fn, 1).length > 0;

/** Calls `asked` whenever code asks who listens for `signal`. Returns the undoing. */
function watchQuestions(signal: ExitSignal, asked: () => void): () => void {
  function before(_: unknown, [event]: unknown[]): void {
    // Node asks too, when a listener is removed.
    if (event === signal && !isOnStack(process.removeListener)) asked();
  }
  const methods = ['listeners', 'rawListeners', 'listenerCount'] as const;
  return undoAll(methods.map((name) => wrap(process, name, observing('signal', { before }))));
}

/**
 * Runs `first`, watches the app's listeners take the signal that is being emitted, and tells whether any has work of
 * its own. One that asks who else listens, and then starts nothing, as signal-exit's, has left the ending to us.
 */
export function watchListeners(signal: ExitSignal, first: () => void, told: (haveWork: boolean) => void): void {
  const listeners = listenersOf(signal);
  const notAsked = new Set(listeners);
  let startedWork = false;
  let stopWatching = (): void => {};
  // Queued before `first` can queue anything, so that only the listeners run in between.
  nextTick(() => {
    stopWatching();
    told(notAsked.size > 0 || startedWork);
  });
  first();
  // Bun has no async hooks.
  if (listeners.length === 0 || process.versions.bun) return;
  const hook = createHook({
    init() {
      startedWork ||= listeners.some(isOnStack);
    },
  }).enable();
  const stopAsking = watchQuestions(signal, () => {
    for (const listener of notAsked) if (isOnStack(listener)) notAsked.delete(listener);
  });
  stopWatching = () => {
    hook.disable();
    stopAsking();
  };
}
