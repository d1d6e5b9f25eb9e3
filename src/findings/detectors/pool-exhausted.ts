import type { Holder, PoolReport } from '../../databases/pool-report';
import type { Judge, Symptom } from '../detector';
import { groupsOf } from '../grouping';
import { timeText } from '../wording';
import { quoted } from './places';

/** A connection that is held this long, by work that has ended, is lost. */
const LEAKED_MS = 10_000;
/** One or two may be kept on purpose, as for `LISTEN`. */
const MIN_LEAKED = 3;
const REQUEST_WAIT_MS = 1000;
/** For how long no connection has come back, where a request waits, and where only other work does. */
const [STILL_MS, LONG_STILL_MS] = [5000, 60_000];

const isLeaked = ({ ended, age, blocks }: Holder): boolean => ended && !blocks && age >= LEAKED_MS;

/** A batch that sends all its statements at once waits for its own connections, which is how a pool is meant to work. */
function keepsWaiting({ holders, waiters }: PoolReport): boolean {
  const stillMs = holders.at(-1)?.age ?? 0;
  return waiters.some(({ kind, age }) =>
    kind === 'request' ? age >= REQUEST_WAIT_MS || stillMs >= STILL_MS : Math.min(age, stillMs) >= LONG_STILL_MS,
  );
}

function ofPool(pool: PoolReport): Symptom[] {
  const { name, used, waiting, max = Number.POSITIVE_INFINITY, holders, waiters } = pool;
  const isFull = used >= max;
  const leaked = holders.filter(isLeaked);
  const isLeak = 2 * leaked.length >= holders.length && leaked.length > 0;
  const isRunningOut = isLeak && leaked.length >= MIN_LEAKED && 2 * used >= max;
  if (!isRunningOut && !(isFull && (keepsWaiting(pool) || (leaked.length === holders.length && isLeak && waiting > 0))))
    return [];
  const blamed = groupsOf(isLeak ? leaked : holders, (holder) => holder.name ?? '')[0]?.[1] ?? [];
  const [first] = blamed;
  const taker = first?.name
    ? `${first.kind === 'job' ? 'the job ' : ''}${first.name}`
    : 'code outside any request or job';
  const statement = groupsOf(blamed, (holder) => holder.statement)[0]?.[0];
  const longestWait = waiters[0] ? `, for up to ${timeText(waiters[0].age)}` : '';
  const queue = waiting > 0 ? ` and ${waiting} ${waiting === 1 ? 'caller waits' : 'callers wait'}${longestWait}` : '';
  const blame = isLeak ? `took ${blamed.length} and ended without giving them back` : `holds ${blamed.length}`;
  return [
    {
      severity: isFull ? 'critical' : 'warning',
      title: `The pool ${name} has ${used} of ${max} connections in use${queue}${first ? `: ${taker} ${blame}` : ''}`,
      where: name,
      whereKind: 'pool',
      cause: first && `${taker}${statement ? `, whose last statement was "${quoted(statement)}"` : ''}`,
      advice: isLeak
        ? 'Release the connection on every path, in a finally block.'
        : 'Make that work hold its connection for less time, or enlarge the pool.',
      lastedMs: waiters[0]?.age ?? 0,
    },
  ];
}

export const poolExhausted: Judge<readonly PoolReport[]> = (pools) => pools.flatMap(ofPool);
