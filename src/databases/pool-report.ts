import { clock } from '../core/time/clock';
import { shownDetail, shownText } from '../work/kept-text';
import { MAX_DETAIL_LENGTH, MAX_NAME_LENGTH, toMicroseconds } from '../work/step-list';
import type { WorkKind } from '../work/work';
import type { Claim, Hold } from './holds';
import { openPools } from './pools';

/** `kind` and `name` are absent outside any work. */
export interface Waiter {
  readonly kind?: WorkKind;
  /** As its timer's row is titled: `GET /orders/:id`, or a job's name. */
  readonly name?: string;
  /** Milliseconds. */
  readonly age: number;
}

export interface Holder extends Waiter {
  /** Its request or job is over. That is a leak if the connection then stays `unused`. */
  readonly ended: boolean;
  /** It ended because its client left, so its handler may still be at work. */
  readonly abandoned?: true;
  /** Milliseconds since its last statement ended, and 0 while one runs. */
  readonly unused: number;
  /** The latest that it sent on the connection, without literals. */
  readonly statement?: string;
  /** That statement waits on purpose, as `BLPOP` does. */
  readonly blocks?: true;
}

export interface PoolReport {
  /** `host:port/database`, which several pools may share. */
  readonly name: string;
  readonly system: string;
  readonly used: number;
  readonly idle: number;
  readonly waiting: number;
  /** Absent where the pool has no limit, or does not tell it. */
  readonly max?: number;
  /** Milliseconds since a caller last got no connection, as when its wait timed out. Absent if none has. */
  readonly sinceRefusal?: number;
  /** Oldest first, like `waiters`. Each list has at most 100, so count by `used` and `waiting`. */
  readonly holders: readonly Holder[];
  readonly waiters: readonly Waiter[];
}

export const MAX_LISTED = 100;
/** Of the holders and waiters of all pools together. */
const MAX_LISTED_IN_ALL = 1000;

type Counts = Pick<PoolReport, 'used' | 'waiting'>;

export const busiestFirst = (a: Counts, b: Counts): number => b.waiting - a.waiting || b.used - a.used;

/** Masks each text once, as most holders of a pool are of the same few routes. */
function remembering(mask: (text: string) => string): (text: string) => string {
  const known = new Map<string, string>();
  return (text) => known.get(text) ?? (known.set(text, mask(text)).get(text) as string);
}

/** The open pools of this process, busiest first, as masked and plain data. */
export function readPools(): PoolReport[] {
  const nowMs = clock.now();
  const maskName = remembering((name) => shownText(name, MAX_NAME_LENGTH));
  const maskStatement = remembering((text) => shownDetail(text, MAX_DETAIL_LENGTH));
  let room = MAX_LISTED_IN_ALL;

  /** Claims come in the order in which they were made. */
  function oldest<Kind extends Claim>(claims: Iterable<Kind>): Kind[] {
    const taken: Kind[] = [];
    for (const claim of claims) {
      if (taken.length >= Math.min(MAX_LISTED, room)) break;
      taken.push(claim);
    }
    room -= taken.length;
    return taken;
  }

  const waiterOf = ({ owner, sinceMs }: Claim): Waiter => ({
    ...(owner && { kind: owner.kind, name: maskName(owner.name) }),
    age: toMicroseconds(nowMs - sinceMs),
  });

  function holderOf(hold: Hold): Holder {
    const text = hold.statement?.text;
    return {
      ...waiterOf(hold),
      ended: hold.owner?.hasEnded ?? false,
      ...(hold.owner?.isAbandoned && { abandoned: true }),
      unused: hold.running > 0 ? 0 : toMicroseconds(nowMs - hold.usedMs),
      ...(text && { statement: maskStatement(text) }),
      ...(hold.statement?.blocks && { blocks: true }),
    };
  }

  return openPools()
    .sort((a, b) => busiestFirst(a.figures, b.figures))
    .map(({ name, system, figures: { max, ...counts }, use }) => ({
      name: maskName(name),
      system,
      ...counts,
      ...(max !== undefined && { max }),
      ...(use.refusedMs !== undefined && { sinceRefusal: toMicroseconds(nowMs - use.refusedMs) }),
      holders: oldest(use.holds.values()).map(holderOf),
      waiters: oldest(use.waits).map(waiterOf),
    }));
}
