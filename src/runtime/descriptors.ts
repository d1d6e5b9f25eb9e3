import fs = require('node:fs');

// Taken now, so that a later mock of the file system plays no part.
const { readdirSync, readFileSync, statSync } = fs;

const FOLDER = '/proc/self/fd';
let limit: number | undefined;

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
    // From Linux 6.2 on, the folder's size is the count. A listing has its own descriptor in it.
    return statSync(FOLDER).size || readdirSync(FOLDER).length - 1;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EMFILE' ? limit : undefined;
  }
}
