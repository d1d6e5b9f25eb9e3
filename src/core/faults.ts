import { ownText } from './data/own-text';
import { late } from './loading/late';
import { log } from './log';

// `start()` loads it in any case; until then only a fault needs it.
const errorText = late<typeof import('../redaction/errors/error-text')>(() =>
  require('../redaction/errors/error-text'),
);

/** Faults by site, and what passed a bound by kind. `metrics/` shows them as counters. */
export const tallies: Readonly<Record<'errors' | 'dropped', Map<string, number>>> = {
  errors: new Map(),
  dropped: new Map(),
};
const MAX_TALLIES = 1000;
const loggedSites = new Set<string>();

/** Returns the name that was counted. A site may hold a name that the app chose, such as an endpoint's. */
function tally(counts: Map<string, number>, name: string, amount: number): string {
  const key = counts.size < MAX_TALLIES || counts.has(name) ? name : 'other';
  counts.set(key, (counts.get(key) ?? 0) + amount);
  return key;
}

const shown = (text: string, error: unknown): string => ownText(errorText().maskErrorText(text, { error }));

/** `Name: message` for anything that can be thrown, without secrets or the values that it quotes. Never throws. */
export function describeError(error: unknown): string {
  try {
    if (typeof error !== 'object' || error === null || !('message' in error)) return shown(String(error), error);
    const { name = 'Error', message, code } = error as NodeJS.ErrnoException;
    return shown(`${name}: ${message || code || ''}`, error);
  } catch {
    return 'an error that cannot be printed';
  }
}

/** Counts a fault in `actuator_errors_total` and logs the first at each `site`, a fixed name such as `measured.tags`. */
export function reportFault(site: string, error: unknown): void {
  const counted = tally(tallies.errors, site, 1);
  if (loggedSites.has(counted)) return;
  loggedSites.add(counted);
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
  tally(tallies.dropped, kind, amount);
}
