import { constants } from 'node:os';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';

type Method = (...args: unknown[]) => unknown;
const methods = process as unknown as Record<string, Method | undefined>;

/** Node prepares to exit on any signal that the process sends itself and has no listener for, even SIGSTOP. */
function killsItself(pid: unknown, signal: unknown): boolean {
  if (!(Number(signal) > 0) || ![0, -1, process.pid, -process.pid].includes(Number(pid))) return false;
  return !Object.entries(constants.signals).some(([name, number]) => number === signal && process.listenerCount(name));
}

/** The methods of `process` that can end it before our `exit` listener has run, each with the test of whether a call will. */
const ENDINGS: Readonly<Record<string, Method>> = {
  // `process.kill()` calls this with the signal's number.
  _kill: killsItself,
  // `process.exit()` inside an `exit` listener skips the listeners behind it.
  reallyExit: () => true,
  execve: () => true,
};

export interface LastMoment {
  /** Moves behind the `exit` listeners that were added since. */
  stayLast(): void;
  remove(): void;
}

/** Calls `listener` just before an ending process looks for inspector sessions to wait for. It may be called twice. */
export function atLastMoment(listener: () => void): LastMoment {
  const undos = Object.entries(ENDINGS).map(([name, ends]) =>
    wrap(methods, name, observing('stalls.exit', { before: (_, args) => ends(...args) && listener() })),
  );
  // Not left to the `exit` event, where a listener that throws skips those behind it.
  function onUncaught(): void {
    const isHandled = process.listenerCount('uncaughtException') > 0 || process.hasUncaughtExceptionCaptureCallback();
    if (!isHandled || Reflect.get(process, '_exiting')) listener();
  }
  process.on('exit', listener).on('uncaughtExceptionMonitor', onUncaught);
  return {
    stayLast() {
      if (process.listeners('exit').at(-1) !== listener) process.off('exit', listener).on('exit', listener);
    },
    remove() {
      process.off('exit', listener).off('uncaughtExceptionMonitor', onUncaught);
      for (const undo of undos) undo();
    },
  };
}
