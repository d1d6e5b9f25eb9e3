import { writeSync } from 'node:fs';
import type { Settings } from '../../config/schema';
import { guard, reportFault } from '../../core/faults';
import { HookList } from '../../core/lists/hook-list';
import { log } from '../../core/log';
import { withDeadline } from '../../core/time/deadline';
import { sinceStart } from '../../core/time/process-time';
import { clearTimeout, setTimeout, sleep } from '../../core/time/real-time';
import { updateAvailability } from '../../health/availability';
import { watchListeners } from './app-listeners';
import { allowSecondClose } from './closing-servers';
import { trackConnections } from './connections';
import { drainInflow, drainJobs, drainServers, prepareDrain } from './drain';
import { flushAll } from './exit-flush';
import { FrameworkShutdown } from './framework-shutdown';
import { inflows, runShutdownHooks } from './hooks';
import { type ExitSignal, watchSignals } from './signals';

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
  /** Called when our steps are over, and the process is left to end by itself. */
  letGo?(): void;
  /** Called when the process exits in the middle of the shutdown. */
  cutShort?(): void;
}

const DELAYED_BY = 0.4;
const DRAINED_BY = 0.8;
const HOOKS_BY = 0.92;

const until = (atMs: number): number => Math.max(0, atMs - sinceStart());

/** Not through the app's logger, which may never write again. */
function writeLastLine(line: string): void {
  guard('shutdown', () => writeSync(2, `otel-actuator: ${line}\n`));
}

/**
 * The orderly end of the process: a delay, the drain, the framework's own shutdown, the app's hooks, a wait for the
 * app's own signal listeners, and `stop`.
 */
export class GracefulShutdown {
  readonly companions = new HookList<Companion>();
  readonly #options: Settings['shutdown'];
  readonly #stop: () => Promise<void>;
  readonly #framework = new FrameworkShutdown();
  readonly #delay = new AbortController();
  #signals = 0;
  /** The latest signal, if it has set the app's own listeners to work. */
  #appWorksOn: ExitSignal | undefined;
  /** Set while the process is left to end by itself. */
  #endWait: (() => void) | undefined;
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

  /** How many signals have come, or been emitted by the app. */
  get signals(): number {
    return this.#signals;
  }

  /** Goes on to the drain, if the delay is still running. */
  endDelay(): void {
    this.#delay.abort();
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
    this.#lastResort = setTimeout(this.#onTimeout, until(this.timeAt(this.#schedule.exitBy)));
    if (this.#endWait) this.#lastResort.unref();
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
      const delayMs = until(Math.min(this.timeAt(0) + delay, this.timeAt(DELAYED_BY)));
      await sleep(delayMs, { signal: this.#delay.signal }).catch(() => {});
      this.#step = 'the drain';
      guard('shutdown', allowSecondClose);
      await this.#drain();
      await this.#endFramework(reason === 'SIGINT' ? reason : 'SIGTERM');
      this.#step = 'an onShutdown hook';
      await withDeadline(runShutdownHooks(), until(this.timeAt((this.#schedule as Schedule).hooksBy)), this.#giveUp);
      this.#step = 'the flush';
      if (this.#appWorksOn) await this.#leaveToApp();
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
    const watcher = { endsProcess: true, hear: this.#onSignal, onNewListener: () => this.#framework.takeOver() };
    const stopWatching = this.#options.graceful ? watchSignals(watcher) : undefined;
    return () => {
      // A repeated signal, as npm and terminals send, must not cut a shutdown short.
      if (this.hasBegun) return;
      stopTracking();
      stopWatching?.();
      this.#framework.giveBack();
    };
  }

  #drain(): Promise<unknown> {
    const deadline = (): number => this.timeAt(DRAINED_BY);
    const others = Promise.all([
      ...this.companions.all.map((companion) => companion.drain?.()),
      ...inflows.all.map((inflow) => drainInflow(inflow, deadline)),
      drainServers(deadline),
    ]);
    return drainJobs(others, deadline);
  }

  /** It may take what the drain has left, and half of the hooks' share. */
  async #endFramework(signal: ExitSignal): Promise<void> {
    this.#step = "the framework's own shutdown";
    // SvelteKit's documented event, which its server emits only after a signal.
    if (this.#signals === 0)
      guard('shutdown', () => (process as NodeJS.EventEmitter).emit('sveltekit:shutdown', signal));
    this.#framework.takeOver();
    if (!this.#framework.isNeeded) return;
    const ended = this.#framework.run(signal).catch((error) => reportFault('shutdown', error));
    const share = (DRAINED_BY + (this.#schedule as Schedule).hooksBy) / 2;
    await withDeadline(ended, until(this.timeAt(share)), this.#giveUp);
  }

  /**
   * Lets the process end by itself, and keeps recording until then. Resolves only if a further signal finds no
   * listener with work to do, which without us would end the process.
   */
  async #leaveToApp(): Promise<void> {
    process.off('exit', this.#onEarlyExit).once('beforeExit', () => void this.#stop());
    for (const companion of this.companions.all) guard('shutdown', () => companion.letGo?.());
    // Once more near the end, for what the app records meanwhile.
    void flushAll();
    setTimeout(flushAll, until(this.timeAt((this.#schedule as Schedule).hooksBy))).unref();
    this.#lastResort?.unref();
    await new Promise<void>((resolve) => {
      this.#endWait = resolve;
    });
    this.#endWait = undefined;
    this.#lastResort?.ref();
  }

  #exit(): void {
    process.off('exit', this.#onEarlyExit);
    process.exit();
  }

  readonly #onTimeout = (): void => {
    if (this.#endWait) {
      const mend = 'have it close what is still open or call process.exit(), or raise shutdown.timeout';
      writeLastLine(
        `shutdown: the app listens for ${this.#appWorksOn}, and did not end in time, so it is ended; ${mend}`,
      );
    } else this.#giveUp();
    this.#exit();
  };

  readonly #giveUp = (): void => {
    log.error(`shutdown: ${this.#step} did not end in time`);
    process.exitCode = 1;
  };

  readonly #onEarlyExit = (code: number): void => {
    const loss = 'requests, onShutdown hooks and telemetry may be lost';
    const mend = 'move the work of its signal listeners into onShutdown(), and leave process.exit() out';
    const line = `the app exited with code ${code} in the middle of a graceful shutdown, during ${this.#step}: ${loss}; ${mend}`;
    writeLastLine(line);
    for (const companion of this.companions.all) guard('shutdown', () => companion.cutShort?.());
  };

  readonly #onSignal = (signal: ExitSignal, isReal: boolean): void => {
    this.#signals++;
    watchListeners(
      signal,
      () => void this.run(isReal ? signal : 'asked by the app'),
      (haveWork) => {
        if (haveWork) this.#appWorksOn = signal;
        else if (isReal) this.#appWorksOn = undefined;
        if (!this.#appWorksOn) this.#endWait?.();
      },
    );
  };
}
