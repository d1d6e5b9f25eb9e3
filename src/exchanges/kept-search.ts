import { duration, integer, oneOf } from '../config/option';
import { time } from '../stores/paging';
import type { Kept } from '../work/notable';
import type { Outcome } from '../work/outcome';
import type { Retention } from '../work/retention';
import { matchesKept, WORK_FILTER, WORK_PARAMS, type WorkFilter } from '../work/search';
import type { StepList } from '../work/step-list';

export const MAX_LIMIT = 10_000;

/** What exchanges and the runs of jobs are both searched by, for `readOptions()`. */
export const KEPT_FILTER = {
  ...WORK_FILTER,
  outcome: oneOf(['success', 'error', 'cancelled'], undefined),
  after: time,
  before: time,
  minDuration: duration(undefined),
  limit: integer(undefined, { min: 1, max: MAX_LIMIT }),
};

/** The same, for an endpoint. */
export const KEPT_PARAMS = {
  ...WORK_PARAMS,
  outcome: 'string?',
  after: 'string?',
  before: 'string?',
  minDuration: 'string?',
  limit: 'string?',
} as const;

interface KeptQuery extends WorkFilter {
  readonly outcome?: Outcome | undefined;
  readonly after?: string | undefined;
  readonly before?: string | undefined;
  readonly minDuration?: number | undefined;
  readonly limit?: number | undefined;
}

type Dated = Kept & { readonly startDate: number; readonly steps: StepList | undefined };

function matches(item: Dated, { outcome, after, before, minDuration }: KeptQuery): boolean {
  const started = Math.trunc(item.startDate);
  return (
    (outcome === undefined || item.outcome === outcome) &&
    (after === undefined || started > Date.parse(after)) &&
    (before === undefined || started < Date.parse(before)) &&
    (minDuration === undefined || item.durationMs >= minDuration)
  );
}

/** Newest first. With no filter it lists the latest, and with one it also finds the notable. */
export function searchKept<Item extends Dated, Shown>(
  kept: Retention<Item>,
  query: KeptQuery,
  matchesKind: (item: Item) => boolean,
  render: (item: Item) => Shown,
): Shown[] {
  const { limit = MAX_LIMIT, ...filter } = query;
  const searched = Object.values(filter).every((value) => value === undefined) ? kept.latest() : kept.all();
  const found = searched.filter((item) => matches(item, query) && matchesKind(item) && matchesKept(item, query));
  // Rendered oldest first, so that the ids of one millisecond ascend.
  return found
    .slice(Math.max(0, found.length - limit))
    .map(render)
    .reverse();
}
