import { clock } from '../../core/time/clock';
import type { JobRun } from '../../jobs/events';
import { anyWork } from '../../work/events';
import type { Work } from '../../work/work';
import type { Source } from '../detector';
import type { Backlog, Queued } from '../detectors/job-backlog';
import { Examples, Ledger, placeOf } from './subjects';

/** A shorter wait says that the queue was all but empty. */
const SHORT_MS = 500;
const MAX_RUNS = 100;
const KEPT_MS = 3_600_000;

interface Entry {
  readonly name: string;
  readonly examples: Examples;
  runs: Queued[];
  /** Of this round. */
  shortest: Queued | undefined;
  endMs: number;
}

export const backlogs: Source<readonly Backlog[]> = () => {
  const entries = new Ledger<Entry>();

  function ended(work: Work): void {
    const { name, startMs, durationMs, waitMs } = work as JobRun;
    if (waitMs === undefined) return;
    let entry = entries.get(name);
    if (entry === undefined && waitMs < SHORT_MS) return;
    entry ??= entries.add(name, {
      name: placeOf(work).name,
      examples: new Examples(),
      runs: [],
      shortest: undefined,
      endMs: 0,
    });
    entry.endMs = startMs + durationMs;
    entry.examples.add(work);
    if (waitMs < (entry.shortest?.waitMs ?? Number.POSITIVE_INFINITY)) entry.shortest = { startMs, waitMs };
  }

  function endRound(entry: Entry): void {
    if (entry.shortest) entry.runs.push(entry.shortest);
    entry.shortest = undefined;
    // The older half is thinned, so that slow growth shows too.
    if (entry.runs.length > MAX_RUNS) entry.runs = entry.runs.filter((_, at) => at % 2 === 0 || at > MAX_RUNS / 2);
  }

  return {
    stop: anyWork.ended.add((work) => work.kind === 'job' && ended(work)),
    read() {
      const nowMs = clock.now();
      for (const [key, entry] of entries) {
        if ((entry.shortest?.waitMs ?? SHORT_MS) < SHORT_MS || nowMs - entry.endMs > KEPT_MS) entries.delete(key);
        else endRound(entry);
      }
      return Array.from(entries.values(), ({ name, runs, endMs, examples }) => ({
        name,
        runs,
        agoMs: nowMs - endMs,
        cite: examples.cite,
      }));
    },
  };
};
