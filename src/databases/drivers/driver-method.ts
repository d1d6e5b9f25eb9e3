import { reportFault } from '../../core/faults';
import { makeRoom, releaseRoom } from '../../patching/stack-room';
import { wrap } from '../../patching/wrap';
import { Call } from '../call';
import { watch } from '../watch';

interface Manner {
  /** How many frames a stack has inside the method because of us. */
  ourFrames?: number;
  /** Whether `before` also runs after `stop()`, as it must to find an argument that it has replaced. */
  isLasting?: boolean;
}

/** Is given a method's result, which is `undefined` if the method threw. */
export type Follower<Result = unknown> = (result: Result | undefined, threw: boolean) => void;

/** For a call that a callback ends, which never happens if the driver refuses it with a throw. */
export const unlessThrown =
  (call: Call | undefined): Follower =>
  (_, threw) => {
    if (threw) call?.leaveOut();
  };

/**
 * While databases are watched, `before` sees each call of a driver's method first, and may change `args`. It may return
 * a `Follower`, or a `Call`. That ends when the method's promise settles, and is left out if there is no promise.
 */
export function watchMethod<Self extends object>(
  owner: Self,
  name: keyof Self & string,
  before: (self: Self, args: unknown[]) => unknown,
  { ourFrames = 1, isLasting = false }: Manner = {},
): () => void {
  return wrap(
    owner,
    name,
    (wrapped) =>
      function (...args: unknown[]): unknown {
        let follower: unknown;
        try {
          if (!wrapped.isUndone && (watch.isOn || isLasting)) follower = before(this, args);
        } catch (error) {
          reportFault('databases', error);
        }
        const limit = makeRoom(ourFrames);
        let result: unknown;
        let threw = true;
        try {
          result = wrapped.original.apply(this, args);
          threw = false;
        } finally {
          releaseRoom(limit, ourFrames);
          if (follower !== undefined) result = follow(follower, result, threw);
        }
        return result;
      },
  );
}

/** The caller gets the derived promise, so that a rejection which it ignores is still unhandled, once. */
function follow(follower: unknown, result: unknown, threw: boolean): unknown {
  try {
    if (typeof follower === 'function') follower(result, threw);
    if (!(follower instanceof Call)) return result;
    const promise = result as PromiseLike<unknown> | undefined;
    if (typeof promise?.then === 'function') {
      return promise.then(
        (value) => {
          follower.answer(value);
          return value;
        },
        (error: unknown) => {
          follower.end(true, error);
          throw error;
        },
      );
    }
    follower.leaveOut();
  } catch (error) {
    reportFault('databases', error);
  }
  return result;
}
