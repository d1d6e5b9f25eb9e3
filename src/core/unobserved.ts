import { AsyncLocalStorage } from 'node:async_hooks';

const storage = new AsyncLocalStorage<true>();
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
