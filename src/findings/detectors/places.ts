import { keyOf, type Place } from '../figures/subjects';
import type { Diagnosis } from '../finding';

/** As the subject of a sentence: `GET /orders`, `POST /graphql (query Cart)`, `The job nightly`. */
export function placeText({ kind, name, operation }: Place): string {
  return `${kind === 'job' ? 'The job ' : ''}${name}${operation ? ` (${operation})` : ''}`;
}

export const whereOf = ({ kind, name }: Place): Pick<Diagnosis, 'where' | 'whereKind'> => ({
  where: name,
  whereKind: kind,
});

/** Twice what can be open. Wording one masks text, and keeps its examples from expiring. */
const MAX_WORDED = 20;

/** The worst of each place, the worst first. */
export function worstOfPlaces<Item extends { place: Place }>(
  items: readonly Item[],
  weightOf: (item: Item) => number,
): Item[] {
  const worst = new Map<string, Item>();
  for (const item of items.toSorted((a, b) => weightOf(b) - weightOf(a))) {
    if (worst.size < MAX_WORDED && !worst.has(keyOf(item.place))) worst.set(keyOf(item.place), item);
  }
  return [...worst.values()];
}

const MAX_QUOTED = 120;

/** The start of a statement or a message, on one line. */
export function quoted(text: string): string {
  const line = text.replace(/\s+/g, ' ').trim();
  return line.length > MAX_QUOTED ? `${line.slice(0, MAX_QUOTED).replace(/[\ud800-\udbff]$/, '')}…` : line;
}
