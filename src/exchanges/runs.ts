import { text } from '../config/option';
import { readOptions } from '../config/read-options';
import type { Duration } from '../core/time/duration';
import { newItemId } from '../stores/item-id';
import type { Outcome } from '../work/outcome';
import type { WorkFilter } from '../work/search';
import type { ExchangeError, ExchangeSpan } from '../work/shapes';
import { toMicroseconds } from '../work/step-list';
import { renderThrown } from '../work/thrown';
import { KEPT_FILTER, searchKept } from './kept-search';
import { keptRuns, type RunSnapshot } from './run-log';

/** One run of a job as plain JSON data, with secrets masked. */
export interface JobRunRecord {
  /** A UUID (version 7). */
  readonly id: string;
  readonly name: string;
  /** When it began, in ISO 8601. */
  readonly timestamp: string;
  /** Milliseconds. */
  readonly timeTaken: number;
  /** `cancelled`: it put its job off until later. */
  readonly outcome: Outcome;
  readonly error?: ExchangeError;
  /** In the order of their starts, at most 100. */
  readonly spans: readonly ExchangeSpan[];
  /** How many spans found no room in `spans`. Absent when all did. */
  readonly droppedSpans?: number;
  readonly traceId?: string;
  /** Milliseconds from when a queued job was due until it began. */
  readonly wait?: number;
}

/** Every given field must match. */
export interface JobRunFilter extends WorkFilter {
  name?: string;
  outcome?: Outcome;
  /** Began strictly later. Text is ISO 8601 with an offset. */
  after?: Date | string;
  /** Began strictly earlier. */
  before?: Date | string;
  minDuration?: Duration;
  /** At most 10,000. Default: all that are in memory. */
  limit?: number;
}

const FILTER = { ...KEPT_FILTER, name: text(undefined) };

/** Throws, with every problem named, for a bad filter. */
export const runQueryOf = (filter: unknown) => readOptions(FILTER, filter, 'the query of job runs');

function renderRun(snapshot: RunSnapshot): JobRunRecord {
  const { name, startDate, durationMs, outcome, thrown, steps, traceId, waitMs } = snapshot;
  snapshot.id ??= newItemId();
  return {
    id: snapshot.id,
    name,
    timestamp: new Date(startDate).toISOString(),
    timeTaken: toMicroseconds(durationMs),
    outcome,
    ...(thrown && { error: renderThrown(thrown) }),
    spans: steps?.render() ?? [],
    ...(steps !== undefined && steps.dropped > 0 && { droppedSpans: steps.dropped }),
    ...(traceId && { traceId }),
    ...(waitMs !== undefined && { wait: toMicroseconds(waitMs) }),
  };
}

/** Newest first. */
export async function findRuns(query: ReturnType<typeof runQueryOf>): Promise<readonly JobRunRecord[]> {
  const matches = (run: RunSnapshot): boolean => query.name === undefined || run.name === query.name;
  return searchKept(keptRuns, query, matches, renderRun);
}
