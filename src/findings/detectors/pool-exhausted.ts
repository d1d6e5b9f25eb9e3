import { type Holder, MAX_LISTED, type PoolReport } from '../../databases/pool-report';
import type { Judge, Symptom } from '../detector';
import { groupsOf } from '../grouping';
import { timeText } from '../wording';
import { quoted } from './places';

/** A connection that is unused for this long, after its work has ended, is lost. */
const LEAKED_MS = 10_000;
/** Longer than the gap between two statements of work that goes on. */
const IDLE_MS = 2000;
/** One or two may be kept on purpose, as for an advisory lock. */
const MIN_LEAKED = 3;
const REQUEST_WAIT_MS = 1000;
/** For how long no connection has come back, where a request waits, and where only other work does. */
const [STILL_MS, LONG_STILL_MS] = [5000, 60_000];
/** Under a short timeout, a round may meet no waiter, so a refusal stands for one this long. */
const REFUSED_MS = 10_000;

/** A handler whose client has left may be waiting for something else, and release its connection after that. */
const isLeaked = ({ ended, abandoned, unused, statement = '' }: Holder): boolean =>
  ended && !abandoned && unused >= LEAKED_MS && !/^listen\b/i.test(statement);

/** A batch that sends all its statements at once waits for its own connections, which is how a pool is meant to work. */
function keepsWaiting({ used, holders, waiters, sinceRefusal = Number.POSITIVE_INFINITY }: PoolReport): boolean {
  // A list that was cut lacks the newest holder.
  const stillMs = holders.length >= MAX_LISTED && used > holders.length ? 0 : (holders.at(-1)?.age ?? 0);
  return (
    sinceRefusal < REFUSED_MS ||
    waiters.some(({ kind, age }) =>
      kind === 'request' ? age >= REQUEST_WAIT_MS || stillMs >= STILL_MS : Math.min(age, stillMs) >= LONG_STILL_MS,
    )
  );
}

function waitingIn({ waiting, waiters: [first], sinceRefusal = Number.POSITIVE_INFINITY }: PoolReport): string {
  if (waiting === 0) return sinceRefusal < REFUSED_MS ? ' and callers get none' : '';
  const longest = first ? `, for up to ${timeText(first.age)}` : '';
  return ` and ${waiting} ${waiting === 1 ? 'caller waits' : 'callers wait'}${longest}`;
}

function verdictOn(blamed: readonly Holder[]): { blame: string; advice: string } {
  if (blamed.every(isLeaked))
    return {
      blame: `took ${blamed.length} and ended without giving them back`,
      advice: 'Release the connection on every path, in a finally block.',
    };
  // A pool may run dry before it is clear whether these will come back.
  if (2 * blamed.filter(({ ended, unused }) => ended && unused >= IDLE_MS).length > blamed.length)
    return {
      blame: `holds ${blamed.length} unused, though ${blamed.some(({ abandoned }) => abandoned) ? 'its clients have left' : 'it has ended'}`,
      advice: 'Release the connection on every path, in a finally block, and before any long wait for something else.',
    };
  return {
    blame: `holds ${blamed.length}`,
    advice: 'Make that work hold its connection for less time, or enlarge the pool.',
  };
}

function ofPool(pool: PoolReport): Symptom[] {
  const { name, used, waiting, max = Number.POSITIVE_INFINITY, holders, waiters } = pool;
  // Connections that are being opened count as used. If most are, it is the server that keeps callers waiting.
  if (holders.length === 0 || 2 * holders.length < Math.min(used, MAX_LISTED)) return [];
  const isFull = used >= max;
  const leaked = holders.filter(isLeaked);
  const isLeak = 2 * leaked.length >= holders.length;
  const isRunningOut = isLeak && leaked.length >= MIN_LEAKED && 2 * used >= max;
  const isExhausted = isFull && (keepsWaiting(pool) || (leaked.length === holders.length && waiting > 0));
  if (!isRunningOut && !isExhausted) return [];
  const blamed = groupsOf(isLeak ? leaked : holders, (holder) => holder.name ?? '')[0]?.[1] ?? [];
  const [first] = blamed;
  const taker = first?.name
    ? `${first.kind === 'job' ? 'the job ' : ''}${first.name}`
    : 'code outside any request or job';
  const statement = groupsOf(blamed, (holder) => holder.statement)[0]?.[0];
  const { blame, advice } = verdictOn(blamed);
  return [
    {
      severity: isFull ? 'critical' : 'warning',
      title: `The pool ${name} has ${used} of ${max} connections in use${waitingIn(pool)}: ${taker} ${blame}`,
      where: name,
      whereKind: 'pool',
      cause: `${taker}${statement ? `, whose last statement was "${quoted(statement)}"` : ''}`,
      advice,
      lastedMs: waiters[0]?.age ?? 0,
    },
  ];
}

export const poolExhausted: Judge<readonly PoolReport[]> = (pools) => pools.flatMap(ofPool);
