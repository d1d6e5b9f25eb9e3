import { reportFault } from '../core/faults';
import { warnOnce } from '../core/log';
import type { Teardown } from '../core/teardown';
import { withDeadline } from '../core/time/deadline';
import { sinceStart } from '../core/time/process-time';

/** Undoes `parts` from the last to the first, within one `timeout` for all. One that fails does not stop the rest. */
export async function tearDown(parts: readonly Teardown[], timeout: number): Promise<void> {
  const endMs = sinceStart() + timeout;
  const giveUp = (): void =>
    warnOnce('stop', `stop() did not end within ${timeout} ms; what is not flushed is given up`);
  for (const teardown of parts.toReversed()) {
    try {
      const work = teardown();
      if (work) await withDeadline(work, Math.max(0, endMs - sinceStart()), giveUp, { keepAlive: true });
    } catch (error) {
      reportFault('stop', error);
    }
  }
}
