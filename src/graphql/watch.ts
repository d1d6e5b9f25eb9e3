import { guard } from '../core/faults';

/** How a call ended. */
export type Ending = { readonly value: unknown } | { readonly error: unknown };

/**
 * Calls `run`, and then tells `done` how it ended. The caller gets what `run` gave or threw: a plain result stays plain,
 * and a rejection that nobody handles stays unhandled.
 */
export function watch(site: string, run: () => unknown, done: (ending: Ending) => void): unknown {
  const passed = (value: unknown): unknown => {
    guard(site, () => done({ value }));
    return value;
  };
  const failed = (error: unknown): never => {
    guard(site, () => done({ error }));
    throw error;
  };
  let result: unknown;
  try {
    result = run();
  } catch (error) {
    return failed(error);
  }
  const { then } = Object(result) as Partial<Promise<unknown>>;
  return typeof then === 'function' ? then.call(result, passed, failed) : passed(result);
}
