import { quantileOf, sumOfExponentials } from '../../metrics/exponential';
import { shownDetail, shownText } from '../../work/kept-text';
import { MAX_DETAIL_LENGTH, MAX_NAME_LENGTH, toMicroseconds } from '../../work/step-list';
import type { Gathered } from './gathering';
import type { Figures } from './recording';
import type { Sender } from './table';

/** Times are milliseconds. */
export interface Query {
  /** Without literals, and with one item for a list of any length. */
  readonly statement: string;
  readonly system: string;
  readonly count: number;
  readonly errors: number;
  readonly totalTime: number;
  /** Within 5%. */
  readonly p95: number;
  /** The routes and jobs that send it most often. Calls outside any work have none. */
  readonly senders: readonly Readonly<Sender>[];
  /** It waits on purpose, as `BLPOP` does, and is listed after all that do not. */
  readonly blocks?: true;
  /** Some of its calls may be missing, so its counts and its time are lower bounds. */
  readonly partial?: true;
}

export interface QueryReport {
  readonly queries: readonly Query[];
  /** How often a light statement was dropped to make room. Absent while none was. */
  readonly dropped?: number;
}

const MAX_LISTED = 100;
const MAX_LISTED_SENDERS = 10;

const sumOf = <Item>(items: readonly Item[], of: (item: Item) => number): number =>
  items.reduce((sum, item) => sum + of(item), 0);

function grouped<Item>(items: readonly Item[], keyOf: (item: Item) => string): [Item, ...Item[]][] {
  const groups = new Map<string, [Item, ...Item[]]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()];
}

/** Adds up the snapshots of a group's members, and masks the statements that took the most time. */
export function reportOf({ snapshots, isComplete }: Gathered): QueryReport {
  const lossy = snapshots.filter(({ dropped }) => dropped > 0).map(({ figures }) => new Set(figures));
  /** A member that has dropped statements, and lacks this one, may have had it. */
  const isPartial = (parts: readonly Figures[]): boolean =>
    !isComplete || lossy.some((figures) => !parts.some((part) => figures.has(part) && !part.isPartial));

  const shownNames = new Map<string, string>();
  function shownName(name: string): string {
    if (!shownNames.has(name)) shownNames.set(name, shownText(name, MAX_NAME_LENGTH));
    return shownNames.get(name) as string;
  }

  const sendersOf = (parts: readonly Figures[]): Sender[] =>
    grouped(
      parts.flatMap(({ senders }) => senders),
      ({ kind, name }) => `${kind} ${name}`,
    )
      .map((same) => ({ ...same[0], count: sumOf(same, ({ count }) => count) }))
      .sort((a, b) => b.count - a.count)
      .slice(0, MAX_LISTED_SENDERS)
      .map((sender) => ({ ...sender, name: shownName(sender.name) }));

  const queries = grouped(
    snapshots.flatMap(({ figures }) => figures),
    ({ system, statement }) => `${system} ${statement}`,
  )
    .map((parts) => ({ parts, blocks: parts[0].blocks, totalTime: sumOf(parts, ({ totalTime }) => totalTime) }))
    .sort((a, b) => Number(a.blocks) - Number(b.blocks) || b.totalTime - a.totalTime)
    .slice(0, MAX_LISTED)
    .map(({ parts, blocks, totalTime }) => ({
      statement: shownDetail(parts[0].statement, MAX_DETAIL_LENGTH),
      system: shownName(parts[0].system),
      count: sumOf(parts, ({ count }) => count),
      errors: sumOf(parts, ({ errors }) => errors),
      totalTime: toMicroseconds(totalTime),
      p95: toMicroseconds(quantileOf(sumOfExponentials(...parts.map(({ times }) => times)), 0.95) ?? 0),
      senders: sendersOf(parts),
      ...(blocks && { blocks }),
      ...(isPartial(parts) && { partial: true as const }),
    }));
  const dropped = sumOf(snapshots, (snapshot) => snapshot.dropped);
  return { queries, ...(dropped > 0 && { dropped }) };
}
