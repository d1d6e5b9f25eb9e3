import { constants } from 'node:os';
import { EXIT_SIGNALS } from '../../lifecycle/shutdown/exit-flush';

/** Tells `listener` of each process to which the app sends SIGTERM or SIGINT with `process.kill()`. Returns the undoing. */
export function onExitSignalSent(listener: (pid: number) => void): () => void {
  const original = process.kill;
  function kill(this: unknown, pid: number, signal?: string | number): true {
    const sent = signal ?? 'SIGTERM';
    if (EXIT_SIGNALS.some((name) => sent === name || sent === constants.signals[name])) listener(Number(pid));
    return original.call(this, pid, signal);
  }
  process.kill = kill;
  return () => {
    if (process.kill === kill) process.kill = original;
  };
}
