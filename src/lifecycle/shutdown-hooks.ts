import { reportFault } from '../core/faults';

const hooks = new Set<{ run: () => unknown }>();

/**
 * Runs `hook` in a graceful shutdown, after the app's servers have drained. Hooks run one at a time, the last
 * registered first; one that fails does not stop the rest. Returns the function that removes it.
 *
 * @example onShutdown(() => pool.end());
 */
export function onShutdown(hook: () => unknown): () => void {
  if (typeof hook !== 'function')
    throw new TypeError(`otel-actuator: onShutdown() needs a function, got ${typeof hook}`);
  const entry = { run: hook };
  hooks.add(entry);
  return () => void hooks.delete(entry);
}

export async function runShutdownHooks(): Promise<void> {
  for (const { run } of [...hooks].reverse()) {
    try {
      await run();
    } catch (error) {
      reportFault('onShutdown', error);
    }
  }
}
