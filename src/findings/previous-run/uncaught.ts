import { describeError, guard } from '../../core/faults';
import { Listeners } from '../../core/lists/listeners';
import { logToStderr } from '../../core/log';
import { type Teardown, undoAll } from '../../core/teardown';
import { clock } from '../../core/time/clock';
import { frames } from '../../tracing/frames';
import { anyWork } from '../../work/events';
import { shownText } from '../../work/kept-text';
import { MAX_NAME_LENGTH } from '../../work/step-list';
import type { Work, WorkKind } from '../../work/work';

export interface Uncaught {
  readonly error: unknown;
  readonly isRejection: boolean;
  /** Masked. */
  readonly work: { readonly kind: WorkKind; readonly name: string } | undefined;
  /** Nothing of the app's will handle it, so the process ends. */
  readonly isFatal: boolean;
}

export const uncaught = new Listeners<Uncaught>('findings.uncaught');

/** An app that survives its uncaught errors may have any number. */
const MAX_LINES = 100;

function originOf({ kind, settled, startMs, durationMs }: Work, name: string, isItsOwn: boolean): string {
  const named = kind === 'job' ? `the job ${name}` : name;
  const endedMs = clock.now() - startMs - durationMs;
  // A timer or a connection keeps the context of the work that made it, whoever uses it later.
  return !isItsOwn && settled && endedMs >= 1000
    ? `something that ${named} left behind ${Math.round(endedMs / 1000)} s earlier`
    : named;
}

/** Names the work of each uncaught error on stderr. It only watches, so Node's own output and exit code stay. */
export function watchUncaught(): Teardown {
  /** An error that escapes from a handler has left its async context by the time that Node reports it. */
  let lastFailed: { readonly error: WeakRef<object>; readonly work: Work } | undefined;
  const told = new Set<string>();

  function hear(error: unknown, origin: string): void {
    const failed = error !== undefined && lastFailed?.error.deref() === error ? lastFailed.work : undefined;
    const work = failed ?? (frames.getStore()?.work as Work | undefined);
    const isRejection = origin === 'unhandledRejection';
    const isFatal = process.listenerCount('uncaughtException') === 0 && !process.hasUncaughtExceptionCaptureCallback();
    const named = work && { kind: work.kind, name: shownText(work.name, MAX_NAME_LENGTH) };
    if (work && named && (isFatal || (!told.has(named.name) && told.size < MAX_LINES))) {
      told.add(named.name);
      const what = isRejection ? 'an unhandled rejection' : 'an uncaught error';
      logToStderr(`${what} came from ${originOf(work, named.name, work === failed)}: ${describeError(error)}`);
    }
    uncaught.emit({ error, isRejection, work: named, isFatal });
  }

  const monitor = (error: unknown, origin: string): void => guard('findings.uncaught', () => hear(error, origin));
  process.on('uncaughtExceptionMonitor', monitor);
  return undoAll([
    () => void process.off('uncaughtExceptionMonitor', monitor),
    anyWork.ended.add((work) => {
      const { error } = work;
      if (typeof error === 'object' && error !== null) lastFailed = { error: new WeakRef(error), work };
    }),
  ]);
}
