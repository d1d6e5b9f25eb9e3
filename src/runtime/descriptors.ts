import fs = require('node:fs');

import { sinceStart } from '../core/time/process-time';

// Taken now, so that a later mock of the file system plays no part.
const { readdirSync, readFileSync, statSync } = fs;

const FOLDER = '/proc/self/fd';
let limit: number | undefined;

/** A listing holds the event loop for about a microsecond an entry, so a long one stands for a while. */
const [LONG_LISTING, STANDS_MS_PER_ENTRY] = [4000, 0.5];
let listed = { count: 0, untilMs: 0 };

function countByListing(): number {
  if (sinceStart() < listed.untilMs) return listed.count;
  // A listing has its own descriptor in it.
  const count = readdirSync(FOLDER).length - 1;
  if (count > LONG_LISTING) listed = { count, untilMs: sinceStart() + Math.min(30_000, STANDS_MS_PER_ENTRY * count) };
  return count;
}

/** How many file descriptors the process may have open. `undefined` where the system does not tell. */
export function maxDescriptors(): number | undefined {
  try {
    limit = Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1]) || undefined;
  } catch {
    // With no descriptor to spare, the last reading stands.
  }
  return limit;
}

/** How many it has open. `undefined` where the system does not tell. */
export function openDescriptors(): number | undefined {
  try {
    // From Linux 6.2 on, the folder's size is the count.
    return statSync(FOLDER).size || countByListing();
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EMFILE' ? limit : undefined;
  }
}
