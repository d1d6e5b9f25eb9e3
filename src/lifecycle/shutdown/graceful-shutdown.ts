import { writeSync } from 'node:fs';
import type { Settings } from '../../config/schema';
import { guard, reportFault } from '../../core/faults';
import { HookList } from '../../core/lists/hook-list';
import { log } from '../../core/log';
import { withDeadline } from '../../core/time/deadline';
import { clearTimeout, queueMicrotask, setTimeout, sinceStart, sleep } from '../../core/time/real-time';
import { updateAvailability } from '../../health/availability';
import { trackConnections } from './connections';
import { drainServers, prepareDrain } from './drain';
import { EXIT_SIGNALS } from './exit-flush';
import { releaseExit } from './held-exit';
import { runShutdownHooks } from './hooks';

/** When a shutdown began, and the shares of its timeout by which each step is over, so that a stuck one leaves time for the next. */
export interface Schedule {
  /** On the clock of `sinceStart()`. */
  startMs: number;
  timeout: number;
  hooksBy: number;
  exitBy: number;
}

/** Other processes that end with this one. */
export interface Companion {
  /** Called as the shutdown begins, before the app's own signal listeners. */
  begin(reason: string): void;
  /** Called after the delay. The hooks wait for it, so it keeps a deadline of its own. */
  drain?(): Promise<void>;
  /** Called when the process exits in the middle of the shutdown. */
  cutShort?(): void;
}

/** The reason when the app has emitted the signal's event itself. */
export const ASKED_BY_APP = 'asked by the app';

const DELAYED_BY = 0.4;
const DRAINED_BY = 0.8;
const HOOKS_BY = 0.92;

const until = (atMs: number): number => Math.max(0, atMs - sinceStart());

/** The orderly end of the process: a delay, the drain, the app's hooks, and `stop`. */
export class GracefulShutdown {
  readonly companions = new HookList<Companion>();
  readonly #options: Settings['shutdown'];
  readonly #stop: () => Promise<void>;
  #schedule: Schedule | undefined;
  #lastResort: NodeJS.Timeout | undefined;
  #step = 'the delay';

  constructor(options: Settings['shutdown'], stop: () => Promise<void>) {
    this.#options = options;
    this.#stop = stop;
  }

  get hasBegun(): boolean {
    return this.#schedule !== undefined;
  }

  /** When `share` of the running shutdown's timeout is used up, on the clock of `sinceStart()`. */
  timeAt(share: number): number {
    const { startMs, timeout } = this.#schedule as Schedule;
    return startMs + share * timeout;
  }

  /** Changes the deadlines of the running shutdown, for the steps that have not ended. */
  reschedule(change: Partial<Schedule>): void {
    this.#schedule = { ...(this.#schedule as Schedule), ...change };
    clearTimeout(this.#lastResort);
    this.#lastResort = setTimeout(
      () => {
        this.#giveUp();
        this.#exit();
      },
      until(this.timeAt(this.#schedule.exitBy)),
    );
  }

  /** Ends the process: with its own exit code after an orderly shutdown, with 1 when the time ran out. */
  async run(reason: string, given: Partial<Schedule> = {}): Promise<void> {
    if (this.hasBegun) return;
    const { delay, timeout } = this.#options;
    this.reschedule({ startMs: sinceStart(), timeout, hooksBy: HOOKS_BY, exitBy: 1, ...given });
    process.on('exit', this.#onEarlyExit);
    try {
      for (const companion of this.companions.all) guard('shutdown', () => companion.begin(reason));
      log.info(`shutdown: ${reason}; draining in ${delay} ms`);
      updateAvailability({ closing: true });
      guard('shutdown', prepareDrain);
      await sleep(until(Math.min(this.timeAt(0) + delay, this.timeAt(DELAYED_BY))));
      this.#step = 'the drain';
      const others = this.companions.all.map((companion) => companion.drain?.());
      await Promise.all([drainServers(() => this.timeAt(DRAINED_BY)), ...others]);
      this.#step = 'an onShutdown hook';
      await withDeadline(runShutdownHooks(), until(this.timeAt((this.#schedule as Schedule).hooksBy)), this.#giveUp);
      this.#step = 'the flush';
      await this.#stop();
    } catch (error) {
      reportFault('shutdown', error);
      process.exitCode = 1;
    }
    this.#exit();
  }

  /** Makes the process ready for `run()`, and with `graceful` calls it on SIGTERM and SIGINT. Returns the undoing. */
  prepare(): () => void {
    const stopTracking = trackConnections();
    if (this.#options.graceful) {
      for (const signal of EXIT_SIGNALS) process.prependListener(signal, this.#onSignal);
      process.on('newListener', this.#stayFirst);
    }
    return () => {
      // A repeated signal, as npm and terminals send, must not cut a shutdown short.
      if (this.hasBegun) return;
      stopTracking();
      process.off('newListener', this.#stayFirst);
      for (const signal of EXIT_SIGNALS) process.off(signal, this.#onSignal);
    };
  }

  #exit(): void {
    process.off('exit', this.#onEarlyExit);
    releaseExit();
    process.exit();
  }

  readonly #giveUp = (): void => {
    log.error(`shutdown: ${this.#step} did not end in time`);
    process.exitCode = 1;
  };

  readonly #onEarlyExit = (code: number): void => {
    const loss = 'requests, onShutdown hooks and telemetry may be lost';
    const mend = 'move the work of its signal listeners into onShutdown(), and leave process.exit() out';
    const line = `the app exited with code ${code} in the middle of a graceful shutdown, during ${this.#step}: ${loss}; ${mend}`;
    // Not through the app's logger, which may never write again.
    guard('shutdown', () => writeSync(2, `otel-actuator: ${line}\n`));
    for (const companion of this.companions.all) guard('shutdown', () => companion.cutShort?.());
  };

  /** Only a real signal comes with its number. */
  readonly #onSignal = (signal: NodeJS.Signals, number?: number): void => {
    void this.run(number === undefined ? ASKED_BY_APP : signal);
  };

  /** A listener before ours could end the process with the shutdown not yet begun. */
  readonly #stayFirst = (event: string | symbol, listener: unknown): void => {
    const signal = EXIT_SIGNALS.find((name) => name === event);
    const ours = this.#onSignal;
    if (!signal || listener === ours) return;
    queueMicrotask(() => {
      if (process.listeners(signal).indexOf(ours) > 0) process.off(signal, ours).prependListener(signal, ours);
    });
  };
}
