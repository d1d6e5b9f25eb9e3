import * as api from '@opentelemetry/api';
import { logs as apiLogs, type LoggerProvider } from '@opentelemetry/api-logs';
import type { Resource } from '@opentelemetry/resources';
import { sitesBelow } from '../../core/call-sites';
import { type Teardown, undoAll } from '../../core/teardown';
import { following, globals, hold, LOGS_SLOT, registered } from '../globals';
import { logProcessorsFromEnvironment } from './exporters';
import { registerWithEachCopy, startNodeSdk } from './node-sdk';

// On SDK 3 the logs API is part of `@opentelemetry/api`. Libraries written for SDK 2 use `api-logs` on either line.

type Provider = LoggerProvider & { forceFlush?(): Promise<void>; shutdown?(): Promise<void> };
const logsOf = (copy: object): typeof apiLogs | undefined => (copy as { logs?: typeof apiLogs }).logs;

/** Process-wide, as the global is: a logger that the app keeps goes on working after `stop()` and `start()`. */
let backend: Provider;
const inForce = (): Provider => backend;

export const loggers: Provider = {
  getLogger(...identity) {
    const logger = following(inForce, (provider) => provider.getLogger(...identity));
    return { emit: (record) => logger().emit(record), enabled: (options) => logger().enabled?.(options) ?? true };
  },
  forceFlush: async () => backend.forceFlush?.(),
  shutdown: async () => backend.shutdown?.(),
};

function follow(theirs: Provider): void {
  if (theirs !== loggers) backend = theirs;
}

const nameOfCaller = (callee: object): string => sitesBelow(callee, 1)[0]?.getFunctionName() ?? '';

/**
 * `api-logs` refuses a provider when its slot is full, and reads the slot in the same way to hand out a logger. So that
 * another SDK can register after us, the slot looks empty to a function named `setGlobalLoggerProvider`. Wrapping that
 * method instead would miss each copy of `api-logs` in a bundle, such as that of an SDK in a Next.js app.
 */
function holdSlot(): Teardown {
  apiLogs.setGlobalLoggerProvider(loggers);
  const ours = globals[LOGS_SLOT];
  const get = (): typeof ours => (nameOfCaller(get).includes('setGlobalLoggerProvider') ? undefined : ours);
  const set = (theirs: NonNullable<typeof ours>): void => {
    delete globals[LOGS_SLOT];
    globals[LOGS_SLOT] = theirs;
    follow(theirs(1));
  };
  Object.defineProperty(globalThis, LOGS_SLOT, { get, set, configurable: true });
  return () => {
    if (Object.getOwnPropertyDescriptor(globalThis, LOGS_SLOT)?.get === get) apiLogs.disable();
  };
}

/** Exports the app's log records, unless another SDK has them already, and until one asks for them. */
export function startLogging(resource: Resource): { flush(): Promise<unknown>; stop(): Promise<unknown> } | undefined {
  const stable = logsOf(api);
  if (stable ? registered().logs : globals[LOGS_SLOT]) return undefined;
  const logRecordProcessors = logProcessorsFromEnvironment();
  const sdk = startNodeSdk({ resource, logRecordProcessors });
  backend = sdk.logs as Provider;
  registerWithEachCopy((copy) => logsOf(copy)?.setGlobalLoggerProvider(loggers));
  const release = undoAll([
    ...(stable?.setGlobalLoggerProvider(loggers) ? [hold('logs', stable, follow)] : []),
    ...(globals[LOGS_SLOT] ? [] : [holdSlot()]),
  ]);
  return {
    flush: () => Promise.allSettled(logRecordProcessors.map((processor) => processor.forceFlush())),
    stop: () => Promise.all([release(), sdk.shutdown()]),
  };
}
