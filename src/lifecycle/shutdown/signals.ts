import { guard } from '../../core/faults';
import { HookList } from '../../core/lists/hook-list';
import { queueMicrotask } from '../../core/time/real-time';

// Our one listener for the signals that end a process. It stays first: one before it could end the process with nothing
// begun, and one that was added with `once()` would be gone by the time we look.

export const EXIT_SIGNALS = ['SIGTERM', 'SIGINT'] as const;

export type ExitSignal = (typeof EXIT_SIGNALS)[number];

export interface SignalWatcher {
  /** Called before the app's listeners. An event that the app has emitted itself is not real, and ends no process. */
  hear(signal: ExitSignal, isReal: boolean): void;
  /** Called soon after the app has added a listener. */
  onNewListener?(): void;
  /** It ends the process itself, so the signal's usual effect is not wanted. */
  endsProcess?: boolean;
}

/** Also on the listeners of another copy of this package, with which ours would swap places for ever. */
const OURS = Symbol.for('otel-actuator.signal-listener');

const watchers = new HookList<SignalWatcher>();
/** How many have asked us to leave each signal alone. */
const steppedAside = { SIGTERM: 0, SIGINT: 0 };

function listenerFor(signal: ExitSignal): (name?: string, number?: number) => void {
  function onSignal(name?: string, number?: number): void {
    // Only a real signal comes with its number, or on Deno its name.
    const isReal = (process.versions.deno ? name : number) !== undefined;
    // The one that ends the process comes last, as it watches what the app's listeners do next.
    const inOrder = watchers.all.toSorted((a, b) => Number(a.endsProcess ?? 0) - Number(b.endsProcess ?? 0));
    for (const watcher of inOrder) guard('signal', () => watcher.hear(signal, isReal));
  }
  return Object.assign(onSignal, { [OURS]: true });
}

const own = { SIGTERM: listenerFor('SIGTERM'), SIGINT: listenerFor('SIGINT') };

/** The app may also have removed our listener. */
function goFirst(): void {
  if (watchers.all.length === 0) return;
  for (const signal of EXIT_SIGNALS) {
    if (steppedAside[signal] > 0 || process.listeners(signal)[0] === own[signal]) continue;
    process.off(signal, own[signal]).prependListener(signal, own[signal]);
  }
  for (const watcher of watchers.all) watcher.onNewListener?.();
}

function stayFirst(event: string | symbol, listener: object): void {
  if (!(OURS in listener) && EXIT_SIGNALS.some((name) => name === event)) queueMicrotask(goFirst);
}

/** Returns the function that removes `watcher`; with none left, we listen for nothing. */
export function watchSignals(watcher: SignalWatcher): () => void {
  if (watchers.all.length === 0) process.on('newListener', stayFirst);
  const remove = watchers.add(watcher);
  function stop(): void {
    remove();
    if (watchers.all.length > 0) return;
    process.off('newListener', stayFirst);
    for (const signal of EXIT_SIGNALS) process.off(signal, own[signal]);
  }
  try {
    goFirst();
  } catch (error) {
    stop();
    throw error;
  }
  return stop;
}

/** Whether a signal starts a graceful shutdown. */
export const areSignalsTaken = (): boolean => watchers.all.some(({ endsProcess }) => endsProcess);

/** The listeners for `signal` that are not ours. */
export function appListeners(signal: ExitSignal): object[] {
  return process.listeners(signal).filter((listener) => !(OURS in listener));
}

/** Leaves `signal` as it would be without us. Returns the function that brings our listener back. */
export function stepAside(signal: ExitSignal): () => void {
  steppedAside[signal]++;
  process.off(signal, own[signal]);
  return () => {
    steppedAside[signal]--;
    goFirst();
  };
}
