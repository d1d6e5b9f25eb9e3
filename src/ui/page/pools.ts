import type { Overview } from '../overview-data';
import { type Child, el, note, table } from './elements';
import { duration, whole } from './formats';
import { type Group, groupsOf } from './groups';
import { type Entry, twoLines } from './opening-list';
import { askFor } from './panel';
import { type Named, nameText } from './work';

/** A wait, or a hold after its work has ended, that is shorter than this is ordinary. */
const LONG_MS = 1000;

/** A holder or a waiter. Outside any work it has no name. */
interface Claim extends Partial<Named> {
  /** Milliseconds. */
  age: number;
  ended?: boolean;
  /** Its client has left, but its handler may still be at work. */
  abandoned?: boolean;
  /** Milliseconds since its last statement ended. */
  unused?: number;
  statement?: string;
}

/** As `pools` gives it. Both lists have the oldest first. */
export interface Pool {
  name: string;
  system: string;
  used: number;
  idle: number;
  waiting: number;
  max?: number;
  holders: Claim[];
  waiters: Claim[];
  pid?: number;
}

export const readPools = (now: Overview): Promise<Pool[] | string> => askFor(now, 'pools', 'pools');

const ownerOf = ({ kind = '', name }: Claim): string =>
  name === undefined ? 'outside any request or job' : nameText({ kind, name });

const isKept = ({ ended, abandoned, unused = 0 }: Claim): boolean => ended === true && !abandoned && unused >= LONG_MS;

function claimsView(title: string, claims: readonly Claim[], count: number): Child[] {
  const cells = ([, group]: [string, Group<Claim>]): Child[] => {
    const [oldest] = group;
    return [
      el(
        'span',
        {},
        `${ownerOf(oldest)} `,
        oldest.ended && el('b', `badge ${isKept(oldest) ? 'bad' : 'note'}`, 'has ended'),
        oldest.statement && el('code', 'aside', oldest.statement),
      ),
      whole(group.length),
      duration(oldest.age / 1000),
    ];
  };
  const groups = groupsOf(claims, (claim) => [ownerOf(claim), claim.ended, claim.statement]);
  return [
    claims.length > 0 && el('div', 'claims', table([title, 'Count', 'Longest'], groups.map(cells))),
    claims.length > 0 && count > claims.length && note(`These are the oldest ${claims.length} of ${whole(count)}.`),
  ];
}

/** Who has the most connections, where that matters: those that were never given back come first. */
function blameOf({ holders }: Pool, isShort: boolean): string | undefined {
  const kept = holders.filter(isKept);
  const [, most] = groupsOf(kept.length > 0 || !isShort ? kept : holders, (holder) => [ownerOf(holder)])[0] ?? [];
  if (!most) return undefined;
  const owner = most[0].name === undefined ? ownerOf(most[0]) : `by ${ownerOf(most[0])}`;
  return `${whole(most.length)} held ${owner}${kept.length > 0 ? ' after it ended' : ''}`;
}

function entryOf(pool: Pool, key: string): Entry {
  const { name, system, used, idle, waiting, max, holders, waiters, pid } = pool;
  const isShort = (waiters[0]?.age ?? 0) >= LONG_MS;
  const tone = isShort ? 'bad' : holders.some(isKept) ? 'warn' : '';
  const level = el('i', tone);
  level.style.width = `${Math.min(1, used / (max ?? (used + idle || 1))) * 100}%`;
  const inUse = max === undefined ? `${whole(used)} in use` : `${whole(used)} of ${whole(max)} in use`;
  return {
    key,
    summary: [
      twoLines([el('b', {}, name)], [system, pid !== undefined && `process ${pid}`, blameOf(pool, isShort)]),
      waiting > 0 && el('span', `badge ${isShort ? 'bad' : 'note'}`, `${whole(waiting)} waiting`),
      el('span', `meter ${tone}`, inUse, el('span', 'track', level)),
    ],
    content: () => [
      used + waiting === 0 && note(`No connection is in use, and ${whole(idle)} ${idle === 1 ? 'is' : 'are'} idle.`),
      ...claimsView('Held by', holders, used),
      ...claimsView('Waiting', waiters, waiting),
    ],
  };
}

/** Several pools may have one name. */
export const poolEntries = (pools: readonly Pool[]): Entry[] =>
  pools.map((pool, index) => {
    const twins = pools.slice(0, index).filter(({ name, pid }) => name === pool.name && pid === pool.pid);
    return entryOf(pool, JSON.stringify([pool.name, pool.pid, twins.length]));
  });
