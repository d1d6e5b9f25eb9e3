import { writeSync } from 'node:fs';
import { settings } from '../../config/settings';
import { guard, reportFault } from '../../core/faults';
import { HookList } from '../../core/lists/hook-list';
import { log } from '../../core/log';
import { withDeadline } from '../../core/time/deadline';
import { clearTimeout, queueMicrotask, setTimeout, sinceStart, sleep } from '../../core/time/real-time';
import { updateAvailability } from '../../health/availability';
import { stopRunning } from '../../instance';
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

const companions = new HookList<Companion>();
let schedule: Schedule | undefined;
let lastResort: NodeJS.Timeout | undefined;
let step = 'the delay';

export const addCompanion = (companion: Companion): (() => void) => companions.add(companion);

export const isShuttingDown = (): boolean => schedule !== undefined;

/** When `share` of the running shutdown's timeout is used up, on the clock of `sinceStart()`. */
export function timeAt(share: number): number {
  const { startMs, timeout } = schedule as Schedule;
  return startMs + share * timeout;
}

const until = (atMs: number): number => Math.max(0, atMs - sinceStart());

function giveUp(): void {
  log.error(`shutdown: ${step} did not end in time`);
  process.exitCode = 1;
}

function exit(): void {
  process.off('exit', onEarlyExit);
  releaseExit();
  process.exit();
}

function onEarlyExit(code: number): void {
  const loss = 'requests, onShutdown hooks and telemetry may be lost';
  const mend = 'move the work of its signal listeners into onShutdown(), and leave process.exit() out';
  const line = `the app exited with code ${code} in the middle of a graceful shutdown, during ${step}: ${loss}; ${mend}`;
  // Not through the app's logger, which may never write again.
  guard('shutdown', () => writeSync(2, `otel-actuator: ${line}\n`));
  for (const companion of companions.all) guard('shutdown', () => companion.cutShort?.());
}

/** Changes the deadlines of the running shutdown, for the steps that have not ended. */
export function reschedule(change: Partial<Schedule>): void {
  schedule = { ...(schedule as Schedule), ...change };
  clearTimeout(lastResort);
  lastResort = setTimeout(
    () => {
      giveUp();
      exit();
    },
    until(timeAt(schedule.exitBy)),
  );
}

/** Ends the process: with its own exit code after an orderly shutdown, with 1 when the time ran out. */
export async function shutDown(reason: string, given: Partial<Schedule> = {}): Promise<void> {
  if (isShuttingDown()) return;
  const { delay, timeout } = settings().shutdown;
  reschedule({ startMs: sinceStart(), timeout, hooksBy: HOOKS_BY, exitBy: 1, ...given });
  process.on('exit', onEarlyExit);
  try {
    for (const companion of companions.all) guard('shutdown', () => companion.begin(reason));
    log.info(`shutdown: ${reason}; draining in ${delay} ms`);
    updateAvailability({ closing: true });
    guard('shutdown', prepareDrain);
    await sleep(until(Math.min(timeAt(0) + delay, timeAt(DELAYED_BY))));
    step = 'the drain';
    const others = companions.all.map((companion) => companion.drain?.());
    await Promise.all([drainServers(() => timeAt(DRAINED_BY)), ...others]);
    step = 'an onShutdown hook';
    await withDeadline(runShutdownHooks(), until(timeAt((schedule as Schedule).hooksBy)), giveUp);
    step = 'the flush';
    await stopRunning();
  } catch (error) {
    reportFault('shutdown', error);
    process.exitCode = 1;
  }
  exit();
}

/** Only a real signal comes with its number. */
function onSignal(signal: NodeJS.Signals, number?: number): void {
  void shutDown(number === undefined ? ASKED_BY_APP : signal);
}

/** A listener before ours could end the process with the shutdown not yet begun. */
function stayFirst(event: string | symbol, listener: unknown): void {
  const signal = EXIT_SIGNALS.find((name) => name === event);
  if (!signal || listener === onSignal) return;
  queueMicrotask(() => {
    if (process.listeners(signal).indexOf(onSignal) > 0)
      process.off(signal, onSignal).prependListener(signal, onSignal);
  });
}

/** Makes the process ready for `shutDown()`, and with `onSignals` calls it on SIGTERM and SIGINT. Returns the undoing. */
export function prepareShutdown(onSignals: boolean): () => void {
  const stopTracking = trackConnections();
  if (onSignals) {
    for (const signal of EXIT_SIGNALS) process.prependListener(signal, onSignal);
    process.on('newListener', stayFirst);
  }
  return () => {
    // A repeated signal, as npm and terminals send, must not cut a shutdown short.
    if (isShuttingDown()) return;
    stopTracking();
    process.off('newListener', stayFirst);
    for (const signal of EXIT_SIGNALS) process.off(signal, onSignal);
  };
}
