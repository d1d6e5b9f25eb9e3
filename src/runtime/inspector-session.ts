import type { Session } from 'node:inspector';
import { guard } from '../core/faults';
import { late } from '../core/loading/late';
import { clearInterval, setInterval } from '../core/time/real-time';

// When any inspector session closes, V8 forgets the ids that a heap snapshot gave to objects, and the next snapshot
// cannot be compared with it. While any is open, Node keeps the arguments of `console.log`. So a session of ours is closed
// after use until a snapshot has been taken. From then on it stays open. While it is, logged values are discarded every second.

const DISCARD_INTERVAL_MS = 1000;

/** A Node that was built without the inspector throws as this loads. */
export const inspector = late<typeof import('node:inspector')>(() => require('node:inspector'));

/** Whether an inspector port is open. */
export const isDebuggable = (): boolean => process.features.inspector && inspector().url() !== undefined;

let session: Session | undefined;
let borrowers = 0;
let discarding: NodeJS.Timeout | undefined;

/** Runs a command of the inspector's protocol. A session with its own thread answers before `post` returns. */
export type Command = <Answer>(method: string, params?: object) => Answer;

const command: Command = <Answer>(method: string, params?: object): Answer => {
  let outcome: { error: Error | null; answer?: object | undefined } | undefined;
  session?.post(method, params, (error, answer) => {
    outcome = { error, answer };
  });
  if (!outcome || outcome.error) throw outcome?.error ?? new Error(`the inspector did not answer ${method}`);
  return outcome.answer as Answer;
};

function heapHasIds(): boolean {
  const evaluation = { expression: 'Object', silent: true, disableBreaks: true };
  const { objectId } = command<{ result: { objectId: string } }>('Runtime.evaluate', evaluation).result;
  const id = command<{ heapSnapshotObjectId: string }>('HeapProfiler.getHeapObjectId', { objectId });
  command('Runtime.releaseObject', { objectId });
  return Number(id.heapSnapshotObjectId) > 0;
}

function discardLogged(): void {
  // A debugger's console may be showing them.
  if (!isDebuggable()) session?.post('Runtime.discardConsoleEntries');
}

/** Closes this thread's session unless it is in use, even if that renumbers the heap. */
export function closeSession(): void {
  if (borrowers > 0) return;
  clearInterval(discarding);
  discarding = undefined;
  session?.disconnect();
  session = undefined;
}

export interface BorrowedSession {
  readonly command: Command;
  /** Whether a heap snapshot has been taken. */
  heapHasIds(): boolean;
  /** Returns whether a heap snapshot has been taken, in which case no other session may be closed either. */
  giveBack(): boolean;
}

/** This thread's session with itself, which has no effect on how the process ends. */
export function borrowSession(): BorrowedSession {
  if (!session) {
    const opened = new (inspector().Session)();
    opened.connect();
    session = opened;
  }
  borrowers++;
  discarding ??= setInterval(discardLogged, DISCARD_INTERVAL_MS).unref();
  return {
    command,
    heapHasIds,
    giveBack() {
      borrowers--;
      discardLogged();
      const keep = guard('inspector.heap-ids', heapHasIds) === true;
      if (!keep) closeSession();
      return keep;
    },
  };
}
