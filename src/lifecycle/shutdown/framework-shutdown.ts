import { nextTurn } from '../../core/time/real-time';
import { divertExit, frameworkOf, type SignalListener } from './framework-listeners';
import { EXIT_SIGNALS } from './signals';

/** Makes a framework's own shutdown, such as Next.js's wait for `after()`, a step of ours. */
export class FrameworkShutdown {
  readonly #taken = new Map<SignalListener, NodeJS.Signals[]>();

  get isNeeded(): boolean {
    return this.#taken.size > 0;
  }

  /** Takes the frameworks' listeners off the signals. */
  takeOver(): void {
    for (const signal of EXIT_SIGNALS) {
      for (const listener of process.listeners(signal).filter(frameworkOf)) {
        process.off(signal, listener);
        this.#taken.set(listener, [...(this.#taken.get(listener) ?? []), signal]);
      }
    }
  }

  giveBack(): void {
    for (const [listener, signals] of this.#taken) for (const signal of signals) process.on(signal, listener);
    this.#taken.clear();
  }

  /** Calls them, and waits until they would have ended the process. */
  async run(signal: NodeJS.Signals): Promise<void> {
    for (const listener of this.#taken.keys()) {
      const codes = frameworkOf(listener)?.exitCodes() ?? [];
      const ended = codes.length > 0 ? new Promise((resolve) => divertExit(codes, resolve)) : nextTurn();
      listener(signal);
      await ended;
    }
  }
}
