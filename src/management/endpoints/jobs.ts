import type { Settings } from '../../config/schema';
import { isoDuration } from '../../core/time/duration';
import { KEPT_PARAMS } from '../../exchanges/kept-search';
import { findRuns, type JobRunRecord, runQueryOf } from '../../exchanges/runs';
import type { Schedule, Trigger } from '../../jobs/feeds';
import type { Execution } from '../../jobs/known-jobs';
import { allSchedules, nextOf } from '../../jobs/schedules';
import { renderThrown } from '../../work/thrown';
import { type AnyDefinition, defineEndpoint } from '../framework/definition';
import { newestFirst, withPids } from './listings';
import { searchStore } from './stores';

/** Durations are written as those of `httpexchanges` are. */
const shownRun = (run: JobRunRecord): object => ({
  ...run,
  timeTaken: isoDuration(run.timeTaken),
  wait: run.wait === undefined ? undefined : isoDuration(run.wait),
});

export const jobsEndpoint = defineEndpoint({
  read: {
    params: { ...KEPT_PARAMS, name: 'string?' },
    handle: async ({ params }) => ({ runs: (await searchStore('jobs', params, runQueryOf, findRuns)).map(shownRun) }),
    merge: (answers, { limit }) => ({
      runs: newestFirst(withPids(answers, 'runs'), 'runs').slice(0, Number(limit) || undefined),
    }),
  },
});

interface ScheduledTask {
  readonly runnable: { readonly target: string };
  readonly nextExecution?: { readonly time: string } | undefined;
  readonly lastExecution?: { readonly time: string; readonly status: string } | undefined;
}

function shownExecution({ startDate, outcome, thrown }: Execution, showsErrors: boolean) {
  const error = showsErrors && thrown && renderThrown(thrown);
  return {
    time: new Date(startDate).toISOString(),
    status: outcome === undefined ? 'STARTED' : outcome === 'error' ? 'ERROR' : 'SUCCESS',
    ...(error && { exception: { type: error.type, message: error.message } }),
  };
}

function shownTask(schedule: Schedule, showsErrors: boolean): ScheduledTask {
  const { job, trigger } = schedule;
  const { type: _, ...timing } = trigger;
  const time: string | null = new Date(nextOf(schedule) ?? Number.NaN).toJSON();
  return {
    runnable: { target: job.name },
    ...timing,
    nextExecution: time ? { time } : undefined,
    lastExecution: job.last && shownExecution(job.last, showsErrors),
  };
}

/** Spring's four lists. Nothing here waits from the end of one run to the start of the next, as `fixedDelay` does. */
function inLists(tasksOf: (type: Trigger['type']) => ScheduledTask[]): object {
  return { cron: tasksOf('cron'), fixedDelay: [], fixedRate: tasksOf('fixedRate'), custom: tasksOf('custom') };
}

/** A task that several members have is listed once, as the one that ran it last has it. */
function mergeTasks(tasks: ScheduledTask[]): ScheduledTask[] {
  const merged = new Map<string, ScheduledTask>();
  for (const task of tasks) {
    const { nextExecution: _, lastExecution, ...identity } = task;
    const key = JSON.stringify(identity);
    const known = merged.get(key);
    if (known === undefined || (lastExecution?.time ?? '') > (known.lastExecution?.time ?? '')) merged.set(key, task);
  }
  return [...merged.values()];
}

export function scheduledTasksEndpoint({ exchanges }: Settings): AnyDefinition {
  const showsErrors = exchanges.include.includes('error');
  return defineEndpoint({
    read: {
      handle() {
        const schedules = allSchedules();
        return inLists((type) =>
          schedules.filter(({ trigger }) => trigger.type === type).map((each) => shownTask(each, showsErrors)),
        );
      },
      merge: (answers) =>
        answers.length === 1
          ? answers[0]?.body
          : inLists((type) => mergeTasks(answers.flatMap(({ body }) => body[type]))),
    },
  });
}
