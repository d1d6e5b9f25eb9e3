import type { Settings } from '../config/schema';
import { type JobRun, runEvents } from '../jobs/events';
import { Retention } from '../work/retention';

let shown = { error: true, spans: true };

/** What a finished run leaves behind, to be rendered when it is read. */
function takeSnapshot({ name, startMs, durationMs, outcome, execution, steps, trace, waitMs }: JobRun) {
  return {
    /** Made when it is first read. */
    id: undefined as string | undefined,
    order: 0,
    name,
    endMs: startMs + durationMs,
    startDate: execution.startDate,
    durationMs,
    outcome,
    thrown: shown.error ? execution.thrown : undefined,
    steps: shown.spans ? steps?.keep() : undefined,
    hasFailedSteps: steps?.hasFailures === true,
    traceId: trace?.traceId,
    waitMs,
  };
}

export type RunSnapshot = ReturnType<typeof takeSnapshot>;

/** The runs of jobs, kept as exchanges are. */
export const keptRuns = new Retention<RunSnapshot>();

let stopKeeping: (() => void) | undefined;

/** Lasts until the next call, so that a run under way at `stop()` is still kept. */
export function keepRuns({ jobs, exchanges }: Settings): void {
  shown = { error: exchanges.include.includes('error'), spans: exchanges.include.includes('spans') };
  keptRuns.resize(jobs.capacity);
  stopKeeping?.();
  stopKeeping = jobs.capacity > 0 ? runEvents.ended.add((run) => keptRuns.add(takeSnapshot(run), run)) : undefined;
}
