import type { Options } from './config/schema';

/** Where the management listener is. Both are `undefined` when this process opened none. */
export interface Address {
  port: number | undefined;
  url: string | undefined;
}

export interface Actuator {
  /** Resolves once the listener is open, or is known not to be for now. It never rejects. */
  ready: Promise<Address>;
  /** Flushes telemetry and stores, undoes the set-up and closes the listener. Recorded values stay. */
  stop(): Promise<void>;
}

const IDLE: Actuator = { ready: Promise.resolve({ port: undefined, url: undefined }), stop: async () => {} };

let running: Actuator | undefined;

/**
 * Instruments the process, synchronously, and opens the management listener. A second call returns the running
 * instance. Throws when options are wrong, with all of them named. With `OTEL_SDK_DISABLED=true` it does nothing.
 *
 * @example const { url } = await start({ port: 9464, tags: { region: 'eu' } }).ready;
 */
export function start(options?: Options): Actuator {
  if (process.env.OTEL_SDK_DISABLED?.trim().toLowerCase() === 'true') return running ?? IDLE;
  running ??= (require('./start') as typeof import('./start')).startParts(options, () => {
    running = undefined;
  });
  return running;
}

export async function stopRunning(): Promise<void> {
  await running?.stop();
}
