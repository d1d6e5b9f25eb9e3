import { reportFault } from '../core/faults';
import { makeRoom, releaseRoom } from './stack-room';
import type { Wrapper } from './wrap';

// The guarded wrappers for `wrap()`. What a hook throws is a fault at `site`, and the call goes on as without us.

interface Observer<Self, Noted> {
  /** Sees each call first, and may change `args`. */
  before?(self: Self, args: unknown[]): Noted;
  /** Runs unless the method or `before` threw. What it returns, if anything, takes the place of `result`. */
  after?(result: unknown, noted: Noted, self: Self, args: unknown[]): unknown;
  /** How many frames a stack has inside the method because of us. Default: 1. */
  ourFrames?: number;
}

/** Watches a method's calls. It adds one stack frame, and makes room for it. */
export function observing<Self, Noted = undefined>(
  site: string,
  { before, after, ourFrames = 1 }: Observer<Self, Noted>,
): Wrapper<Self> {
  return (wrapped) =>
    function (this: Self, ...args: unknown[]): unknown {
      let noted: Noted | undefined;
      let isFollowed = !wrapped.isUndone;
      try {
        if (isFollowed) noted = before?.(this, args);
      } catch (error) {
        isFollowed = false;
        reportFault(site, error);
      }
      const limit = makeRoom(ourFrames);
      let result: unknown;
      try {
        result = wrapped.original.apply(this, args);
      } finally {
        releaseRoom(limit, ourFrames);
      }
      if (!isFollowed || after === undefined) return result;
      try {
        return after(result, noted as Noted, this, args) ?? result;
      } catch (error) {
        reportFault(site, error);
        return result;
      }
    };
}

/** Calls the wrapped method, on the caller's receiver. */
export type Proceed = (...args: unknown[]) => unknown;

/** Leaves it to `run` when and how the method is called. It adds three stack frames and a closure: not for hot paths. */
export function around<Self>(
  site: string,
  run: (proceed: Proceed, args: unknown[], self: Self) => unknown,
): Wrapper<Self> {
  return (wrapped) =>
    function (this: Self, ...args: unknown[]): unknown {
      if (wrapped.isUndone) return wrapped.original.apply(this, args);
      let outcome: { result: unknown } | { error: unknown } | undefined;
      const proceed: Proceed = (...given) => {
        try {
          outcome = { result: wrapped.original.apply(this, given) };
          return outcome.result;
        } catch (error) {
          outcome = { error };
          throw error;
        }
      };
      try {
        return run(proceed, args, this);
      } catch (error) {
        if (outcome === undefined || 'result' in outcome || outcome.error !== error) reportFault(site, error);
        if (outcome === undefined) return wrapped.original.apply(this, args);
        if ('result' in outcome) return outcome.result;
        throw outcome.error;
      }
    };
}
