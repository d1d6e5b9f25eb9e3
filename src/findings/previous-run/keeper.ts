import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { getHeapStatistics } from 'node:v8';
import { describeError, guard } from '../../core/faults';
import { warnOnce } from '../../core/log';
import { type Teardown, undoAll } from '../../core/teardown';
import { sinceStart } from '../../core/time/process-time';
import { clearTimeout, dateNow, setTimeout } from '../../core/time/real-time';
import { isHelper } from '../../health/availability';
import { flushBeforeExit } from '../../lifecycle/shutdown/exit-flush';
import { appListeners, EXIT_SIGNALS } from '../../lifecycle/shutdown/signals';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import { containerLimit, oldSpaceLimit } from '../../runtime/memory-limits';
import { type ActiveList, type ActiveWork, listActive } from '../../work/active';
import { renderThrown, takeThrown } from '../../work/thrown';
import type { Finding } from '../finding';
import { birthOf, ownSpace } from './process-identity';
import { type RunRecord, VERSION } from './record';
import { uncaught } from './uncaught';

const BEAT_MS = 2000;
/** A write holds the event loop, so a slow disk gets fewer. */
const [WRITE_SHARE, SLOWEST_BEAT_MS] = [0.002, 8000];
/** An app that handles an uncaught error and exits has this long for the error to count as the cause. */
const CAUSE_MS = 30_000;
const [MAX_RUNNING, MAX_FINDINGS, MAX_WAIT_LENGTH] = [5, 5, 300];
/** Those of a process that was asked to end are 128 and the signal's number. */
const ORDERLY_CODES = [0, ...EXIT_SIGNALS.map((name) => 128 + constants.signals[name])];

function runningOf({ kind, name, age, waitingOn }: ActiveWork): RunRecord['running'][number] {
  const wait = waitingOn.at(-1);
  return {
    kind,
    name,
    age: Math.round(age),
    ...(wait && { waitingOn: (wait.detail ?? wait.name).slice(0, MAX_WAIT_LENGTH) }),
  };
}

function residentSize(): number {
  try {
    return process.memoryUsage.rss();
  } catch {
    return 0; // It needs a file descriptor.
  }
}

/** Whether a call of `process._kill` lets SIGTERM or SIGINT end this process, which then has no `exit` event. */
function passesOnSignal([pid, number]: unknown[]): boolean {
  const signal = EXIT_SIGNALS.find((name) => constants.signals[name] === number);
  return signal !== undefined && pid === process.pid && appListeners(signal).length === 0;
}

/** Keeps this run's record in `directory`, and removes it when the run ends in order. Writes are synchronous, so that none can follow the removal. */
export function keepRecord(directory: string, findings: () => readonly Finding[]): Teardown {
  const startedAt = Math.round(dateNow() - sinceStart());
  const identity = { pid: process.pid, space: ownSpace(), birth: birthOf(process.pid) ?? '' };
  const file = join(directory, `${startedAt}-${identity.space}-${process.pid}.run.json`);
  const [heapLimit, limit] = [oldSpaceLimit(), containerLimit()];
  let active: Pick<ActiveList, 'work' | 'total'> = { work: [], total: 0 };
  let last: { atMs: number; uncaught: NonNullable<RunRecord['uncaught']> } | undefined;
  let timer: NodeJS.Timeout | undefined;
  let isStopped = false;

  function recordOf(exitCode: number | undefined): RunRecord {
    const open = findings().filter(({ kind, until }) => !until && kind !== 'previous_run');
    return {
      version: VERSION,
      ...identity,
      started: new Date(startedAt).toISOString(),
      written: new Date(dateNow()).toISOString(),
      memory: {
        heap: getHeapStatistics().used_heap_size,
        heapLimit,
        resident: residentSize(),
        ...(limit && { limit }),
      },
      findings: open.slice(0, MAX_FINDINGS).map(({ kind, title, cause }) => ({ kind, title, ...(cause && { cause }) })),
      running: active.work.map(runningOf),
      runningTotal: active.total,
      ...(last && sinceStart() - last.atMs < CAUSE_MS && { uncaught: last.uncaught }),
      ...(exitCode !== undefined && { exitCode }),
    };
  }

  function onDisk(change: () => void): void {
    try {
      change();
    } catch (error) {
      warnOnce('findings.directory', `cannot keep this run's record in findings.directory: ${describeError(error)}`);
    }
  }

  function write(exitCode?: number): void {
    // The app may end a child that it started for a chore in any way.
    if (isStopped || isHelper()) return;
    onDisk(() => {
      mkdirSync(directory, { recursive: true, mode: 0o700 });
      writeFileSync(`${file}.draft`, JSON.stringify(recordOf(exitCode)), { mode: 0o600 });
      renameSync(`${file}.draft`, file);
    });
  }

  const remove = (): void => onDisk(() => rmSync(file, { force: true }));

  function beat(): void {
    const beganMs = sinceStart();
    write();
    if (isStopped) return;
    const waitMs = Math.min(Math.max(BEAT_MS, (sinceStart() - beganMs) / WRITE_SHARE), SLOWEST_BEAT_MS);
    timer = setTimeout(() => guard('findings.record', lookAndBeat), waitMs).unref();
  }

  async function lookAndBeat(): Promise<void> {
    try {
      active = await listActive(MAX_RUNNING, () => undefined);
    } finally {
      beat();
    }
  }

  const onExit = (code: number): void => (ORDERLY_CODES.includes(Number(code)) ? remove() : write(Number(code)));
  process.on('exit', onExit);
  beat();
  return undoAll([
    uncaught.add(({ error, isRejection, work, isFatal }) => {
      last = {
        atMs: sinceStart(),
        uncaught: { error: renderThrown(takeThrown(error)), isRejection, ...(work && { work }) },
      };
      // An `exit` listener that throws skips those behind it.
      if (isFatal) write(1);
    }),
    // With a flush to wait for, SIGTERM and SIGINT are heard and then sent again.
    flushBeforeExit(async () => {}),
    wrap(
      process as unknown as Record<string, () => unknown>,
      '_kill',
      observing('findings.record', { before: (_, args) => passesOnSignal(args) && remove() }),
    ),
    () => {
      clearTimeout(timer);
      process.off('exit', onExit);
      // An app may well stop us on its way out after an uncaught error.
      if (last && sinceStart() - last.atMs < CAUSE_MS) write(1);
      else remove();
      isStopped = true;
    },
  ]);
}
