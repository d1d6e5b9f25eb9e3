import { reportFault } from '../core/faults';
import { checkedHook, HookList } from '../core/hook-list';

const hooks = new HookList<() => unknown>();

/** Work of our own that needs the app's clients, and so comes before the hooks that may close them. */
export const beforeHooks = new HookList<() => unknown>();

/**
 * Runs `hook` in a graceful shutdown, after the app's servers have drained. Hooks run one at a time, the last
 * registered first; one that fails does not stop the rest. Returns the function that removes it.
 *
 * @example onShutdown(() => pool.end());
 */
export function onShutdown(hook: () => unknown): () => void {
  return hooks.add(checkedHook('onShutdown()', hook));
}

export async function runShutdownHooks(): Promise<void> {
  for (const run of [...beforeHooks.all, ...hooks.all.toReversed()]) {
    try {
      await run();
    } catch (error) {
      reportFault('onShutdown', error);
    }
  }
}
