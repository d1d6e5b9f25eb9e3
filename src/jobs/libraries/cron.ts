import type { AnyFunction } from '../../patching/disguise';
import type { Check, Library } from '../../patching/library';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import { hasFeed } from '../feeds';
import { cronOrOnce, nameOfExpression, nameOfFunction, noteStart, SITE, Task, taskOf } from '../task';

interface CronJob {
  name?: string;
  cronTime: { source: unknown; realDate?: boolean };
  /** `running` before version 4. */
  isActive?: boolean;
  running?: boolean;
  _callbacks: AnyFunction[];
  _timeout?: NodeJS.Timeout;
  nextDate(): { toMillis(): number };
  start(): void;
  fireOnTick(): unknown;
}

const expressionOf = ({ cronTime }: CronJob): string | undefined =>
  cronTime.realDate ? undefined : String(cronTime.source);

function patchJob(prototype: CronJob, has: Check): void {
  /** At each tick, since the app may add callbacks at any time. */
  function follow(job: CronJob): void {
    if (!has(job, ['_callbacks', 'cronTime.source'])) return;
    job._callbacks.forEach((callback, at) => {
      if (taskOf(callback) !== undefined) return;
      const name = job.name || (nameOfFunction(callback) ?? nameOfExpression(expressionOf(job)));
      job._callbacks[at] = new Task(String(name), callback).follow(callback);
    });
    const [first] = job._callbacks;
    if (first === undefined || hasFeed(job)) return;
    taskOf(first)?.list(job, {
      trigger: () => ((job.isActive ?? job.running) ? cronOrOnce(expressionOf(job)) : undefined),
      // `nextDate()` throws for a date that has just passed.
      next: () => (job.cronTime.realDate ? Number(job.cronTime.source) : job.nextDate().toMillis()),
      // Not its `stop()`, which calls `onComplete`: the app's own `stop()` would then call that a second time.
      stop: () => clearTimeout(job._timeout),
    });
  }
  wrap(prototype, 'start', observing(SITE, { before: follow, after: noteStart }));
  wrap(prototype, 'fireOnTick', observing(SITE, { before: follow }));
}

export const cron: Library = {
  name: 'cron',
  tested: [4],
  patches: [
    {
      files: ['dist/job.js'],
      target: 'CronJob.prototype',
      needs: ['start', 'fireOnTick', 'nextDate'],
      lost: 'its tasks are not recorded as jobs',
      apply: patchJob,
    },
  ],
};
