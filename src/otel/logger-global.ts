import * as api from '@opentelemetry/api';
import type { Logger, LoggerProvider } from '@opentelemetry/api-logs';
import { late } from '../core/loading/late';
import type { Teardown } from '../core/teardown';
import { holdUntilAsked, registered } from './globals';

// On SDK 3 the logs API is part of `@opentelemetry/api`. On SDK 2 it is `api-logs`, of which an app often has several
// copies: all that they share is one global slot.

type Provider = LoggerProvider & { forceFlush?(): Promise<void>; shutdown?(): Promise<void> };
type SlotValue = (apiVersion: number) => Provider;

const SLOT = Symbol.for('io.opentelemetry.js.api.logs');
const SLOT_VERSION = 1;
const slots = globalThis as { [SLOT]?: SlotValue };
const stableLogs = (api as { logs?: { disable(): void; setGlobalLoggerProvider(provider: Provider): boolean } }).logs;

const apiLogs = late<typeof import('@opentelemetry/api-logs')>(() => require('@opentelemetry/api-logs'));

/** Process-wide, as the global is: a logger that the app keeps goes on working after `stop()` and `start()`. */
let backend: Provider;

/** Instrumentations take their loggers before their SDK registers, so each logger follows the provider in force. */
export const followingLoggers: Provider = {
  getLogger(...identity) {
    let source: Provider | undefined;
    let logger: Logger;
    const current = (): Logger => {
      if (source !== backend) logger = backend.getLogger(...identity);
      source = backend;
      return logger;
    };
    return { emit: (record) => current().emit(record), enabled: (options) => current().enabled?.(options) ?? true };
  },
  forceFlush: async () => backend.forceFlush?.(),
  shutdown: async () => backend.shutdown?.(),
};

function nameOfCaller(callee: () => unknown): string {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: unknown } = {};
  Reflect.set(Error, 'prepareStackTrace', (_: Error, [frame]: NodeJS.CallSite[]) => frame?.getFunctionName());
  Reflect.set(Error, 'stackTraceLimit', 1);
  Error.captureStackTrace(holder, callee);
  const name = String(holder.stack);
  Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  return name;
}

/** A copy registers only if it finds the slot empty, and only the caller's name tells that look from a user's. */
function holdSlot(): Teardown {
  const copy = apiLogs().logs;
  copy.setGlobalLoggerProvider(followingLoggers);
  const ours = slots[SLOT];
  const get = (): SlotValue | undefined => (nameOfCaller(get).includes('setGlobalLoggerProvider') ? undefined : ours);
  const set = (theirs: SlotValue): void => {
    delete slots[SLOT];
    slots[SLOT] = theirs;
    follow(theirs(SLOT_VERSION));
  };
  Object.defineProperty(globalThis, SLOT, { get, set, configurable: true });
  return () => {
    if (Object.getOwnPropertyDescriptor(globalThis, SLOT)?.get === get) copy.disable();
  };
}

function follow(theirs: Provider): void {
  if (theirs !== followingLoggers) backend = theirs;
}

export function isLoggerProviderTaken(): boolean {
  return (stableLogs ? registered().logs : slots[SLOT]) !== undefined;
}

/** Makes `ours` the global provider until another SDK registers its own, or the returned function is called. */
export function holdLoggerProvider(ours: Provider): Teardown {
  backend = ours;
  return stableLogs ? holdUntilAsked(stableLogs, 'setGlobalLoggerProvider', followingLoggers, follow) : holdSlot();
}
