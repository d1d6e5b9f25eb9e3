import { isDeepStrictEqual } from 'node:util';
import { adoptPm2Environment } from './cluster/pm2-environment';
import type { Options } from './config/schema';
import { late } from './core/loading/late';
import { log } from './core/log';
import type { Address } from './management/server/listener';
import type { Actuator } from './start';

export type { Actuator, Address };

const wiring = late<typeof import('./start')>(() => require('./start'));

const IDLE: Actuator = { ready: Promise.resolve({ port: undefined, url: undefined }), stop: async () => {} };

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
  // Under PM2 the options are in the packed environment, and so are the variables that libraries read as they load.
  if (!running) adoptPm2Environment();
  running ??= wiring().startParts(options, () => {
    running = undefined;
  });
  return running;
}

/** Whether `start()` has run, also if it was stopped since. */
export function hasStarted(): boolean {
  return lastOptions !== undefined;
}
