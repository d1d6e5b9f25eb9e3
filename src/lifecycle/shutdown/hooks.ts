import { reportFault } from '../../core/faults';
import { checkedHook, HookList } from '../../core/lists/hook-list';
import { warnOnce } from '../../core/log';

const hooks = new HookList<() => unknown>();

/** Work that reaches the app through no server of its own, such as messages from a broker. */
export interface Inflow {
  /** For the log, in the plural. */
  readonly name: string;
  readonly running: number;
  /** Resolves once no more will begin, as far as that can be brought about. */
  stopTaking(): Promise<unknown>;
}

/** The drain waits for these as it does for connections. */
export const inflows = new HookList<Inflow>();

/** Work of our own that needs the app's clients, and so comes before the hooks that may close them. */
export const beforeHooks = new HookList<() => unknown>();

/** Closes a framework's container, whose parts the hooks may still need. */
export const afterHooks = new HookList<() => unknown>();

let whyUnused: string | undefined;

function warnIfUnused(): void {
  // What is in both lists is our own, and has another way to run.
  if (whyUnused && hooks.all.some((hook) => !beforeHooks.all.includes(hook))) {
    warnOnce('onShutdown', `onShutdown() hooks ${whyUnused}`);
  }
}

/** With a `reason`, warns once of the app's hooks, whether it has added them or does so later. Returns the undoing. */
export function warnOfUnusedHooks(reason: string | undefined): () => void {
  whyUnused = reason;
  warnIfUnused();
  return () => {
    whyUnused = undefined;
  };
}

/**
 * Runs `hook` in a graceful shutdown, after the app's servers have drained. Hooks run one at a time, the last
 * registered first; one that fails does not stop the rest. Returns the function that removes it.
 * Signals run the hooks only with `shutdown.graceful`; without it, a warning is logged.
 *
 * @example onShutdown(() => pool.end());
 */
export function onShutdown(hook: () => unknown): () => void {
  const remove = hooks.add(checkedHook('onShutdown()', hook));
  warnIfUnused();
  return remove;
}

export async function runShutdownHooks(): Promise<void> {
  for (const run of [...beforeHooks.all, ...hooks.all.toReversed(), ...afterHooks.all]) {
    try {
      await run();
    } catch (error) {
      reportFault('onShutdown', error);
    }
  }
}
