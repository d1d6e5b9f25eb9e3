import { defineCounter } from '../metrics/counter';
import { maskText } from '../redaction/mask';
import { ownText } from './data/own-text';
import { log } from './log';

const errors = defineCounter({
  name: 'actuator.errors',
  help: 'Faults in otel-actuator or in a callback given to it.',
});
const dropped = defineCounter({
  name: 'actuator.dropped',
  help: 'Data that passed a bound and was folded or dropped.',
});
const loggedSites = new Set<string>();

const shown = (text: string): string => ownText(maskText(text, 2000));

/** `Name: message` for anything that can be thrown, with credentials masked. Never throws. */
export function describeError(error: unknown): string {
  try {
    if (typeof error !== 'object' || error === null || !('message' in error)) return shown(String(error));
    const { name = 'Error', message, code } = error as NodeJS.ErrnoException;
    return shown(`${name}: ${message || code || ''}`);
  } catch {
    return 'an error that cannot be printed';
  }
}

/** Counts a fault in `actuator_errors_total` and logs the first at each `site`, a fixed name such as `measured.tags`. */
export function reportFault(site: string, error: unknown): void {
  errors.add({ site });
  if (loggedSites.has(site)) return;
  loggedSites.add(site);
  log.error(`${site} failed: ${describeError(error)} (further faults here are only counted, in actuator_errors_total)`);
}

/** Runs `run`; if it throws, or returns a promise that rejects, that is a fault at `site` and the app never sees it. */
export function guard<T>(site: string, run: () => T): T | undefined {
  try {
    const result = run();
    if (result instanceof Promise) result.catch((error: unknown) => reportFault(site, error));
    return result;
  } catch (error) {
    reportFault(site, error);
    return undefined;
  }
}

/** Counts what passed a bound in `actuator_dropped_total`. `kind` is a fixed name such as `audit_events`. */
export function countDropped(kind: string, amount = 1): void {
  dropped.add({ kind }, amount);
}
