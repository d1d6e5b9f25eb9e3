// A pid alone does not say whether a run goes on: a restarted container hands out the same ones again, and a folder may
// be shared with other containers and hosts.
import { createHash } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { isRunning } from '../../core/shared-folder';

function unlessUnreadable(read: () => string): string {
  try {
    return read();
  } catch {
    return '';
  }
}

/** Equal for processes that can see each other's pids. */
export function ownSpace(): string {
  const boot = unlessUnreadable(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'));
  const pids = unlessUnreadable(() => readlinkSync('/proc/self/ns/pid'));
  return createHash('sha256').update([hostname(), boot, pids].join()).digest('hex').slice(0, 12);
}

/** When a process began, as Linux counts it. Empty where that cannot be read, and `undefined` if there is none. */
export function birthOf(pid: number): string | undefined {
  if (!isRunning(pid)) return undefined;
  const stat = unlessUnreadable(() => readFileSync(`/proc/${pid}/stat`, 'utf8'));
  // After the command's name, which may hold anything.
  const [state, ...others] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return state === 'Z' ? undefined : (others[18] ?? '');
}
