import type { Judge } from '../detector';
import { timeText } from '../wording';

export const POOL_READINGS = 8;
const [OPENS_AT_MS, STAYS_AT_MS, CRITICAL_AT_MS] = [100, 50, 2000];
/** Of the readings, so that one burst is no finding. */
const LEAST_SLOW = 6;

export interface ThreadPoolFigures {
  /** The last rounds' waits for a thread, oldest first. */
  readonly waits: readonly { readonly atMs: number; readonly waitMs: number }[];
  readonly size: number;
}

export const threadPool: Judge<ThreadPoolFigures> = ({ waits, size }, isOpen) => {
  const slow = waits.filter(({ waitMs }) => waitMs >= (isOpen('') ? STAYS_AT_MS : OPENS_AT_MS));
  const [first, last] = [slow[0], slow.at(-1)];
  if (!first || !last || slow.length < LEAST_SLOW || last !== waits.at(-1)) return [];
  const medianMs = slow.map(({ waitMs }) => waitMs).sort((a, b) => a - b)[slow.length >> 1] as number;
  return [
    {
      severity: medianMs >= CRITICAL_AT_MS ? 'critical' : 'warning',
      title: `File, DNS, zlib and crypto calls wait ${timeText(medianMs)} for a thread of Node's pool (UV_THREADPOOL_SIZE is ${size})`,
      advice: 'Raise UV_THREADPOOL_SIZE, or limit how many slow calls, such as pbkdf2, scrypt or bcrypt, run at once.',
      lastedMs: last.atMs - first.atMs,
    },
  ];
};
