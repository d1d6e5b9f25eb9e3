import { constants } from 'node:os';

/** `process.kill()` ends in this, with the signal's number. */
const internals = process as unknown as { _kill?(pid: number, signal: number): number };

/** Node takes a signal to itself that nobody listens for as its end, whichever signal it is. */
function endsProcess(pid: number, signal: number): boolean {
  if (!(signal > 0) || ![0, -1, process.pid, -process.pid].includes(Number(pid))) return false;
  return !Object.entries(constants.signals).some(([name, number]) => number === signal && process.listenerCount(name));
}

export interface LastMoment {
  /** Moves behind the `exit` listeners that were added since. */
  stayLast(): void;
  remove(): void;
}

/** Calls `listener` just before Node looks for inspector sessions to wait for: at an exit, and as the process signals itself. */
export function atLastMoment(listener: () => void): LastMoment {
  const original = internals._kill;
  function kill(this: unknown, pid: number, signal: number): number {
    if (endsProcess(pid, signal)) listener();
    return original?.call(this, pid, signal) as number;
  }
  if (original) internals._kill = kill;
  process.on('exit', listener);
  return {
    stayLast() {
      if (process.listeners('exit').at(-1) !== listener) process.off('exit', listener).on('exit', listener);
    },
    remove() {
      process.off('exit', listener);
      if (original && internals._kill === kill) internals._kill = original;
    },
  };
}
