import { type Context, context } from '@opentelemetry/api';
import { isUnobserved, resume } from '../core/unobserved';
import type { AnyFunction } from '../measured/wrap-call';
import { type Frame, frames } from '../tracing/frames';

/** While a callback runs under another SDK's context manager: the context that it found, and its caller's. */
let standIn: { found: Context; callers: Context } | undefined;

/** The context of the code for which a call is made. */
export function callersContext(): Context {
  const active = context.active();
  return standIn?.found === active ? standIn.callers : active;
}

function runFor<T>(callers: Context, run: () => T): T {
  const before = standIn;
  const found = context.active();
  standIn = found === callers ? undefined : { found, callers };
  try {
    return run();
  } finally {
    standIn = before;
  }
}

/**
 * A callback that runs in its caller's request, after `call` has ended with its first argument. A driver runs it in the
 * async context of whoever opened or released the connection, and the next call would land in that one's request. Only
 * our own storages are entered: those of the app and of another SDK hold what they would without us.
 */
export function inCallersRequest(
  callback: AnyFunction,
  call?: { end(failed: boolean, error: unknown): void },
): AnyFunction {
  const frame = frames.getStore();
  const callers = callersContext();
  const wasUnobserved = isUnobserved();
  return function (this: unknown, ...args: unknown[]): unknown {
    call?.end(Boolean(args[0]), args[0]);
    const run = (): unknown => resume(wasUnobserved, () => runFor(callers, () => callback.apply(this, args)));
    return frames.getStore() === frame ? run() : frames.run(frame as Frame, run);
  };
}
