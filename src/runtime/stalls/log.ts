import { log } from '../../core/log';
import { sinceStart } from '../../core/time/process-time';
import type { Stall } from './recent';

const LOG_INTERVAL_MS = 10_000;

/**
 * Makes a logger that writes one line in 10 s. `line` gets a remark such as " (and 3 more times …)" for those left out.
 * A line with a stack is written at once if the previous one had none.
 */
function rationed(): (line: (others: string) => string, namesCode?: boolean) => void {
  let last = { atMs: Number.NEGATIVE_INFINITY, namesCode: false };
  let skipped = 0;
  return (line, namesCode = false) => {
    const atMs = sinceStart();
    if (atMs - last.atMs < LOG_INTERVAL_MS && (last.namesCode || !namesCode)) return void skipped++;
    log.warn(line(skipped > 0 ? ` (and ${skipped} more times since the last such line)` : ''));
    last = { atMs, namesCode };
    skipped = 0;
  };
}

export interface StallLog {
  stall(stall: Stall): void;
  suspension(ms: number): void;
}

/** Writes one line in 10 s for each cause. */
export function createStallLog(): StallLog {
  const [ofCode, ofStarving, ofSuspension] = [rationed(), rationed(), rationed()];
  return {
    stall({ duration, cpuWait, starved, title, method, route, job, stack }) {
      const waited = `${cpuWait} ms of them waiting for a CPU`;
      if (starved) {
        const advice = 'no code is to blame: the host is crowded, or the CPU limit is too low';
        ofStarving((others) => `the event loop stood still for ${duration} ms, ${waited}${others}; ${advice}`);
        return;
      }
      const facts = [
        route && ` in ${method} ${route}`,
        job && ` in the job ${job}`,
        title && ` by ${title}`,
        cpuWait && `, ${waited}`,
      ];
      const start = `the event loop was blocked for ${duration} ms${facts.filter(Boolean).join('')}`;
      ofCode((others) => `${start}${others}${stack ? `:\n${stack}` : ''}`, stack !== undefined);
    },
    suspension(ms) {
      ofSuspension(
        (others) => `the process was suspended at work for ${Math.round(ms)} ms${others}; no code is to blame`,
      );
    },
  };
}
