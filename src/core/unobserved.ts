import { AsyncLocalStorage } from 'node:async_hooks';

const storage = new AsyncLocalStorage<boolean>();
let running = 0;

/** Runs work of our own, such as a health check or an export: the calls it makes reach no timer, exchange or trace. */
export async function unobserved<T>(run: () => T | PromiseLike<T>): Promise<T> {
  running++;
  try {
    return await storage.run(true, run);
  } finally {
    // Before Node 24 an enabled storage taxes every promise in the process.
    if (--running === 0) storage.disable();
  }
}

export function isUnobserved(): boolean {
  return running > 0 && storage.getStore() === true;
}

/** Runs a callback as part of our own work or of the app's, whichever `isUnobserved()` said where it was handed over. */
export function resume<T>(wasUnobserved: boolean, run: () => T): T {
  return running === 0 || wasUnobserved === isUnobserved() ? run() : storage.run(wasUnobserved, run);
}
