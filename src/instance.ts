import { isDeepStrictEqual } from 'node:util';
import { adoptPm2Environment } from './cluster/pm2-environment';
import type { Options, Settings } from './config/schema';
import { putInForce, settings as settingsInForce } from './config/settings';
import { guard } from './core/faults';
import { late } from './core/loading/late';
import { isHooksThread } from './core/loading/launcher';
import { log } from './core/log';
import type { Teardown } from './core/teardown';
import { tearDown } from './lifecycle/tear-down';
import type { Address } from './management/server/listener';

export type { Address };

export interface Actuator {
  /** Resolves once the listener is open, or is known not to be for now. It never rejects. */
  ready: Promise<Address>;
  /** Flushes telemetry and stores, undoes the set-up and closes the listener. Recorded values stay. */
  stop(): Promise<void>;
}

const loading = late<typeof import('./config/load-settings')>(() => require('./config/load-settings'));
const wiring = late<typeof import('./start')>(() => require('./start'));

const IDLE: Actuator = { ready: Promise.resolve({ port: undefined, url: undefined }), stop: async () => {} };

let running: Actuator | undefined;
/** While an earlier instance is being undone. The parts patch one process, so the next instance waits for it. */
let ending: Promise<void> | undefined;
let lastOptions: Options | undefined;

function noteEnding(work: Promise<unknown>): Promise<void> {
  const ended: Promise<void> = work.then(() => {
    if (ending === ended) ending = undefined;
  });
  ending = ended;
  return ended;
}

function launch(settings: Settings): Actuator {
  const parts: Teardown[] = [];
  const before = ending;
  let stopped: Promise<void> | undefined;

  function stop(): Promise<void> {
    if (stopped) return stopped;
    running = undefined;
    const undo = (): Promise<void> => tearDown(parts, settings.shutdown.timeout);
    stopped = noteEnding(before ? before.then(undo) : undo());
    return stopped;
  }

  function begin(): Promise<Address> {
    const earlier = settingsInForce();
    try {
      return wiring().startParts(settings, parts, stop);
    } catch (error) {
      // All at once: there is nothing to flush yet, and the port must not open after the throw.
      const undone = Promise.allSettled(
        parts
          .splice(0)
          .reverse()
          .map((part) => guard('stop', part)),
      );
      stopped ??= noteEnding(undone);
      running = undefined;
      putInForce(earlier);
      throw error;
    }
  }

  const ready = before?.then(() => (stopped ? undefined : guard('start', begin)) ?? IDLE.ready) ?? begin();
  return { ready, stop };
}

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
 * A call during `stop()` gives a new instance, which begins once the old one has ended.
 * With `OTEL_SDK_DISABLED=true` it does nothing.
 *
 * @example const { url } = await start({ port: 9464, tags: { region: 'eu' } }).ready;
 */
export function start(options?: Options): Actuator {
  if (process.env.OTEL_SDK_DISABLED?.trim().toLowerCase() === 'true' || isHooksThread()) return running ?? IDLE;
  if (running) {
    warnOfIgnored(options);
    return running;
  }
  // Under PM2 the options are in the packed environment, and so are the variables that libraries read as they load.
  adoptPm2Environment();
  running = launch(loading().loadSettings(options, process.env, log.warn));
  lastOptions = options ?? {};
  return running;
}

/** Whether `start()` has run, also if it was stopped since. */
export function hasStarted(): boolean {
  return lastOptions !== undefined;
}
