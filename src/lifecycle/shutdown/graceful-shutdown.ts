import { writeSync } from 'node:fs';
import type { Server } from 'node:net';
import type { Settings } from '../../config/schema';
import { guard, reportFault } from '../../core/faults';
import { HookList } from '../../core/lists/hook-list';
import { log } from '../../core/log';
import { withDeadline } from '../../core/time/deadline';
import { sinceStart } from '../../core/time/process-time';
import { clearTimeout, queueMicrotask, setTimeout, sleep } from '../../core/time/real-time';
import { updateAvailability } from '../../health/availability';
import { appServers } from '../../http/server/app-servers';
import { trackConnections } from './connections';
import { drainServers, prepareDrain } from './drain';
import { EXIT_SIGNALS, isRealSignal } from './exit-flush';
import { FrameworkShutdown } from './framework-shutdown';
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

/** The orderly end of the process: a delay, the drain, the framework's own shutdown, the app's hooks, and `stop`. */
export class GracefulShutdown {
  readonly companions = new HookList<Companion>();
  readonly #options: Settings['shutdown'];
  readonly #stop: () => Promise<void>;
  readonly #framework = new FrameworkShutdown();
  #listening = false;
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
      const servers = appServers();
      const others = this.companions.all.map((companion) => companion.drain?.());
      await Promise.all([drainServers(() => this.timeAt(DRAINED_BY)), ...others]);
      this.#framework.takeOver();
      if (this.#framework.isNeeded) await this.#endFramework(servers, reason);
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
      this.#listening = true;
      this.#goFirst();
      process.on('newListener', this.#stayFirst);
    }
    return () => {
      // A repeated signal, as npm and terminals send, must not cut a shutdown short.
      if (this.hasBegun) return;
      stopTracking();
      this.#listening = false;
      process.off('newListener', this.#stayFirst);
      this.#framework.giveBack();
      for (const signal of EXIT_SIGNALS) process.off(signal, this.#onSignal);
    };
  }

  /** It may take what the drain has left, and half of the hooks' share. */
  async #endFramework(servers: readonly Server[], reason: string): Promise<void> {
    this.#step = "the framework's own shutdown";
    const ended = this.#framework
      .run(servers, reason === 'SIGINT' ? reason : 'SIGTERM')
      .catch((error) => reportFault('shutdown', error));
    const share = (DRAINED_BY + (this.#schedule as Schedule).hooksBy) / 2;
    await withDeadline(ended, until(this.timeAt(share)), this.#giveUp);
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

  readonly #onSignal = (signal: NodeJS.Signals, number?: number): void => {
    void this.run(isRealSignal(signal, number) ? signal : ASKED_BY_APP);
  };

  /** A listener before ours could end the process with the shutdown not yet begun. The app may also have removed ours. */
  readonly #goFirst = (): void => {
    if (!this.#listening) return;
    const ours = this.#onSignal;
    for (const signal of EXIT_SIGNALS) {
      if (process.listeners(signal)[0] !== ours) process.off(signal, ours).prependListener(signal, ours);
    }
    this.#framework.takeOver();
  };

  readonly #stayFirst = (event: string | symbol, listener: unknown): void => {
    if (listener !== this.#onSignal && EXIT_SIGNALS.some((name) => name === event)) queueMicrotask(this.#goFirst);
  };
}
