import { performance } from 'node:perf_hooks';
import { isMainThread } from 'node:worker_threads';
import type { Settings } from '../../config/schema';
import { ownText } from '../../core/data/own-text';
import { guard } from '../../core/faults';
import type { Listeners } from '../../core/lists/listeners';
import { late } from '../../core/loading/late';
import type { Sharing } from '../../core/sharing';
import { undoAll } from '../../core/teardown';
import { clock } from '../../core/time/clock';
import { sinceStart } from '../../core/time/process-time';
import { dateNow, setImmediate } from '../../core/time/real-time';
import { observe } from '../../metrics/registry';
import { maskText } from '../../redaction/mask';
import { maskFrames } from '../../redaction/stack';
import type { Work } from '../../work/work';
import { openCpuWait } from '../cpu-wait';
import { closeSession, isDebuggable } from '../inspector-session';
import { onLoopDelay, pendingDelay } from '../loop-delay';
import { ownPause } from '../own-pause';
import { type Cause, causeOf, type Gap } from './cause';
import type { Serving } from './first-in-group';
import { createStallLog } from './log';
import { offerSampler } from './looks';
import { keepStall, type Stall } from './recent';
import { type Sighting, Watchdog } from './watchdog';
import { Witness } from './witness';

const inGroup = late<typeof import('./first-in-group')>(() => require('./first-in-group'));

const { nodeTiming } = performance;

/** An app that has no server may never say that it is ready. */
const LONGEST_START_MS = 30_000;
/** With an inspector port open, a gap that used less CPU than this share of it is taken for a breakpoint. */
const PAUSED_CPU_SHARE = 0.1;
const NOTABLE_WAIT_SHARE = 0.1;
const MAX_TITLE_LENGTH = 500;

let total = 0;

function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** A timer or a connection keeps the context of the work that made it, after that has ended. */
function workOf(sighting: Sighting | undefined, stallMs: number): Work | undefined {
  const work = sighting?.work;
  return work?.settled && work.startMs + work.durationMs < clock.now() - stallMs ? undefined : work;
}

function namesOf({ kind, name, identity }: Work): Partial<Stall> {
  const shown = (text: string): string => ownText(maskText(text));
  const fields = Object.entries(identity).flatMap(([field, text]) => (text ? [[field, shown(text)]] : []));
  return { ...Object.fromEntries(fields), work: { kind, name: shown(name) } };
}

/** What the watchdog saw, masked. */
function blameOf(sighting: Sighting | undefined, stallMs: number): Partial<Stall> {
  const work = workOf(sighting, stallMs);
  return {
    ...(sighting?.title && { title: ownText(sighting.title, MAX_TITLE_LENGTH) }),
    ...(sighting?.stack && { stack: ownText(maskFrames(sighting.stack)) }),
    ...(work && namesOf(work)),
  };
}

function stallOf(beganAt: number, durationMs: number, { kind, cpuWaitMs }: Cause, blame: Partial<Stall>): Stall {
  return {
    id: `${beganAt}-${process.pid}`,
    timestamp: new Date(beganAt).toISOString(),
    duration: Math.round(durationMs),
    pid: process.pid,
    ...(cpuWaitMs >= NOTABLE_WAIT_SHARE * durationMs && { cpuWait: Math.round(cpuWaitMs) }),
    ...(kind === 'starved' ? { starved: true } : blame),
  };
}

export interface Readiness extends Serving {
  isReady(): boolean;
  becameReady: Listeners<void>;
}

/** Counts, keeps and logs the stalls of the main thread; the app's other threads are there to be blocked. */
export function setUpStalls({ stalls, runtimeMetrics }: Settings, readiness: Readiness, sharing: Sharing): () => void {
  if (!isMainThread) return closeSession;
  const { threshold, capture } = stalls;
  const log = createStallLog();
  const cpuWait = openCpuWait();
  let last = readTimes();
  let phase: 'starting' | 'running' | 'stopped' = 'starting';
  let continuedAtMs = Number.NEGATIVE_INFINITY;
  let watchdog: Watchdog | undefined;
  let witness: Witness | undefined = new Witness(threshold);
  let mayWatch = capture !== false;
  const group = sharing.add((member) => inGroup().shareFirstStall(member, readiness, watch));

  function readTimes() {
    const { ranMs, waitedMs } = cpuWait.read() ?? { ranMs: cpuMs(), waitedMs: 0 };
    return { atMs: sinceStart(), idleMs: nodeTiming.idleTime, ranMs, waitedMs };
  }

  function gapUntil(now: typeof last): Gap {
    const idleMs = now.idleMs - last.idleMs;
    // A timer is also late when the process was frozen or starved while it had nothing to do, which is no stall.
    const busyMs = now.atMs - last.atMs - idleMs;
    return { busyMs, idleMs, ranMs: now.ranMs - last.ranMs, waitedMs: now.waitedMs - last.waitedMs };
  }

  const isPaused = ({ busyMs, idleMs, ranMs }: Gap): boolean =>
    ranMs < PAUSED_CPU_SHARE * (busyMs + idleMs) && isDebuggable();

  function watch(): void {
    if (!mayWatch || phase === 'stopped') return;
    mayWatch = false;
    watchdog = Watchdog.start(threshold, {
      isPaused: () => isPaused(gapUntil(readTimes())),
      isStarved: () => causeOf(gapUntil(readTimes()), false, threshold).kind === 'starved',
    });
  }

  function record(gap: Gap, fromMs: number, beganAt: number, blame: Partial<Stall>): void {
    if (phase === 'stopped') return;
    const cause = causeOf(gap, continuedAtMs >= fromMs, threshold);
    if (cause.kind === 'suspended') return void log.suspension(cause.cpuWaitMs);
    const stall = stallOf(beganAt, gap.busyMs, cause, blame);
    total++;
    keepStall(stall);
    log.stall(stall);
    if (cause.kind !== 'code') return;
    group()?.announce();
    watch();
  }

  function onSample(delayMs: number, nowMs: number): void {
    const now = readTimes();
    const [gap, fromMs] = [gapUntil(now), last.atMs];
    const beganAt = Math.round(dateNow() - gap.busyMs);
    const sighting = watchdog?.beat();
    if (phase === 'running' && gap.busyMs > threshold && delayMs > threshold / 2 && !isPaused(gap)) {
      const blame = blameOf(sighting ?? { work: witness?.culprit(gap.busyMs, gap.idleMs) }, gap.busyMs);
      // A SIGCONT arrives after the timers.
      setImmediate(() => guard('stalls.record', () => record(gap, fromMs, beganAt, blame)));
    }
    // Once the watchdog has been heard from, it tells all that the witness could.
    if (sighting) dismissWitness();
    witness?.beat();
    if (phase === 'starting' && nowMs > LONGEST_START_MS) phase = 'running';
    // The beat may have waited for the watchdog's session to close, which is not to count towards the next stall.
    last = sighting ? readTimes() : now;
  }

  function dismissWitness(): void {
    witness?.stop();
    witness = undefined;
  }

  function afterOwnPause(): void {
    watchdog?.beat();
    witness?.beat();
    last = readTimes();
  }

  /** The rest of the turn in which the app gets ready is still its start-up. */
  function onReady(): void {
    setImmediate(() => {
      if (phase !== 'starting') return;
      phase = 'running';
      last = readTimes();
    });
  }

  function onContinued(): void {
    continuedAtMs = sinceStart();
  }

  if (readiness.isReady()) onReady();
  if (capture === true) watch();
  offerSampler((ms) => {
    watch();
    return watchdog?.startLooking(ms);
  });
  process.on('SIGCONT', onContinued);
  const help = 'Times that the event loop was blocked for longer than stalls.threshold.';
  const points = () => (runtimeMetrics ? [{ labels: {}, value: total }] : []);
  return undoAll([
    observe({ name: 'nodejs.eventloop.stalls', type: 'counter', help }, points),
    readiness.becameReady.add(onReady),
    onLoopDelay(onSample),
    // A stall of the app's may have just ended.
    ownPause.began.add(() => onSample(pendingDelay(sinceStart()), sinceStart())),
    ownPause.ended.add(afterOwnPause),
    dismissWitness,
    () => {
      phase = 'stopped';
      process.off('SIGCONT', onContinued);
      offerSampler(undefined);
      watchdog?.stop();
      closeSession();
      cpuWait.close();
    },
  ]);
}
