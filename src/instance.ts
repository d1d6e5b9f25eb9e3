import { isDeepStrictEqual } from 'node:util';
import type { Options } from './config/schema';
import { log } from './core/log';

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

export const NO_ADDRESS: Address = { port: undefined, url: undefined };
const IDLE: Actuator = { ready: Promise.resolve(NO_ADDRESS), stop: async () => {} };

let running: Actuator | undefined;
let lastOptions: Options | undefined;

function warnOfIgnored(options: Options | undefined): void {
  const ignored = Object.entries(options ?? {})
    .filter(([name, value]) => value !== undefined && !isDeepStrictEqual(value, lastOptions?.[name as keyof Options]))
    .map(([name]) => name);
  if (ignored.length === 0) return;
  const mend = 'under the preload, set options in ACTUATOR_* variables or actuator.yaml';
  log.warn(`start() has run already, so these options are ignored: ${ignored.join(', ')}; ${mend}`);
}

/**
 * Instruments the process, synchronously, and opens the management listener. A second call returns the running
 * instance, and warns of the options that it ignores. Throws when options are wrong, with all of them named.
 * With `OTEL_SDK_DISABLED=true` it does nothing.
 *
 * @example const { url } = await start({ port: 9464, tags: { region: 'eu' } }).ready;
 */
export function start(options?: Options): Actuator {
  if (process.env.OTEL_SDK_DISABLED?.trim().toLowerCase() === 'true') return running ?? IDLE;
  if (running) warnOfIgnored(options);
  else lastOptions = options ?? {};
  running ??= (require('./start') as typeof import('./start')).startParts(options, () => {
    running = undefined;
  });
  return running;
}

/** Whether `start()` has run, also if it was stopped since. */
export function hasStarted(): boolean {
  return lastOptions !== undefined;
}

export async function stopRunning(): Promise<void> {
  await running?.stop();
}
