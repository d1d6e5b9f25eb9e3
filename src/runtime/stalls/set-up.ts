import { performance } from 'node:perf_hooks';
import { isMainThread } from 'node:worker_threads';
import type { Settings } from '../../config/schema';
import { ownText } from '../../core/data/own-text';
import { guard } from '../../core/faults';
import type { Listeners } from '../../core/lists/listeners';
import { log } from '../../core/log';
import { undoAll } from '../../core/teardown';
import { clock } from '../../core/time/clock';
import { sinceStart } from '../../core/time/process-time';
import { dateNow, setImmediate } from '../../core/time/real-time';
import { observe } from '../../metrics/registry';
import { maskText } from '../../redaction/mask';
import { maskFrames } from '../../redaction/stack';
import { onLoopDelay } from '../loop-delay';
import { keepStall, type Stall, stalledInGroup } from './recent';
import { isDebuggable, type Sighting, Watchdog } from './watchdog';

const { nodeTiming } = performance;

/** An app that has no server may never say that it is ready. */
const LONGEST_START_MS = 30_000;
const LOG_INTERVAL_MS = 10_000;
/** With an inspector port open, a gap that used less CPU than this share of it is taken for a breakpoint. */
const PAUSED_CPU_SHARE = 0.1;

let total = 0;

function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** A timer or a connection keeps the context of the request that made it, long after that has ended. */
function requestOf(sighting: Sighting | undefined, stallMs: number): Sighting['request'] {
  const request = sighting?.request;
  return request?.settled && request.startMs + request.durationMs < clock.now() - stallMs ? undefined : request;
}

function stallOf(beganAt: number, durationMs: number, sighting: Sighting | undefined): Stall {
  const request = requestOf(sighting, durationMs);
  const route = request?.route;
  return {
    id: `${beganAt}-${process.pid}`,
    timestamp: new Date(beganAt).toISOString(),
    duration: Math.round(durationMs),
    pid: process.pid,
    ...(sighting?.stack && { stack: ownText(maskFrames(sighting.stack)) }),
    ...(request && { method: request.method }),
    ...(route && { route: ownText(maskText(route)) }),
  };
}

function createLog(): (stall: Stall) => void {
  let last = { atMs: Number.NEGATIVE_INFINITY, hadStack: false };
  let skipped = 0;
  return ({ duration, method, route, stack }) => {
    const atMs = sinceStart();
    // The line that names the culprit is not held back by one that could not.
    if (atMs - last.atMs < LOG_INTERVAL_MS && (last.hadStack || !stack)) return void skipped++;
    const where = route ? ` in ${method} ${route}` : '';
    const others = skipped > 0 ? ` (and ${skipped} more times since the last such line)` : '';
    log.warn(`the event loop was blocked for ${duration} ms${where}${others}${stack ? `:\n${stack}` : ''}`);
    last = { atMs, hadStack: stack !== undefined };
    skipped = 0;
  };
}

export interface Readiness {
  isReady(): boolean;
  becameReady: Listeners<void>;
}

/** Counts, keeps and logs the stalls of the main thread; the app's other threads are there to be blocked. */
export function setUpStalls({ stalls, runtimeMetrics }: Settings, readiness: Readiness): () => void {
  if (!isMainThread) return () => {};
  const { threshold, capture } = stalls;
  const logStall = createLog();
  const last = { atMs: 0, idleMs: 0, cpuMs: 0 };
  let phase: 'starting' | 'running' | 'stopped' = 'starting';
  let continuedAtMs = Number.NEGATIVE_INFINITY;
  let watchdog: Watchdog | undefined;
  let mayWatch = capture !== false;

  function mark(nowMs: number): void {
    last.atMs = nowMs;
    last.idleMs = nodeTiming.idleTime;
    last.cpuMs = cpuMs();
  }

  const isPaused = (): boolean =>
    cpuMs() - last.cpuMs < PAUSED_CPU_SHARE * (sinceStart() - last.atMs) && isDebuggable();

  function watch(): void {
    if (mayWatch) watchdog = Watchdog.start(threshold, isPaused);
    mayWatch = false;
  }

  function record(stall: Stall, fromMs: number): void {
    if (phase === 'stopped' || continuedAtMs >= fromMs) return;
    total++;
    keepStall(stall);
    logStall(stall);
    watch();
  }

  function onSample(delayMs: number, nowMs: number): void {
    const sighting = watchdog?.beat();
    const fromMs = last.atMs;
    // A timer is also late when the process was frozen or starved while it waited, which no code is to blame for.
    const busyMs = nowMs - fromMs - (nodeTiming.idleTime - last.idleMs);
    if (phase === 'running' && busyMs > threshold && delayMs > threshold / 2 && !isPaused()) {
      const stall = stallOf(Math.round(dateNow() - busyMs), busyMs, sighting);
      // A SIGCONT arrives after the timers.
      setImmediate(() => guard('stalls.record', () => record(stall, fromMs)));
    }
    if (phase === 'starting' && nowMs > LONGEST_START_MS) phase = 'running';
    mark(nowMs);
  }

  /** The rest of the turn in which the app gets ready is still its start-up. */
  function onReady(): void {
    setImmediate(() => {
      if (phase !== 'starting') return;
      phase = 'running';
      mark(sinceStart());
    });
  }

  function onContinued(): void {
    continuedAtMs = sinceStart();
  }

  mark(sinceStart());
  if (readiness.isReady()) onReady();
  if (capture === true) watch();
  process.on('SIGCONT', onContinued);
  const help = 'Times that the event loop was blocked for longer than stalls.threshold.';
  const points = () => (runtimeMetrics ? [{ labels: {}, value: total }] : []);
  return undoAll([
    observe({ name: 'nodejs.eventloop.stalls', type: 'counter', help }, points),
    readiness.becameReady.add(onReady),
    stalledInGroup.add(watch),
    onLoopDelay(onSample),
    () => {
      phase = 'stopped';
      process.off('SIGCONT', onContinued);
      watchdog?.stop();
    },
  ]);
}
