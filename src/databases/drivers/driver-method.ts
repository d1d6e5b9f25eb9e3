import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import { Call } from '../call';
import { watch } from '../watch';

interface Manner {
  /** How many frames a stack has inside the method because of us. */
  ourFrames?: number;
  /** Whether `before` also runs after `stop()`, as it must to find an argument that it has replaced. */
  isLasting?: boolean;
}

/**
 * While databases are watched, `before` sees each call of a driver's method first, and may change `args`. If it returns
 * a `Call`, that ends when the method's promise settles; if it returns a function, that is given the method's result.
 */
export function watchMethod<Self extends object>(
  owner: Self,
  name: keyof Self & string,
  before: (self: Self, args: unknown[]) => unknown,
  { ourFrames, isLasting = false }: Manner = {},
): () => void {
  const whileOn: typeof before = (self, args) => (watch.isOn ? before(self, args) : undefined);
  return wrap(owner, name, observing('databases', { before: isLasting ? before : whileOn, after, ourFrames }));
}

/** The caller gets the derived promise, so that a rejection which it ignores is still unhandled, once. */
function after(result: unknown, follower: unknown): PromiseLike<unknown> | undefined {
  if (typeof follower === 'function') follower(result);
  const promise = result as PromiseLike<unknown> | undefined;
  if (!(follower instanceof Call) || typeof promise?.then !== 'function') return undefined;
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
