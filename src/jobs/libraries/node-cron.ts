import { dateNow } from '../../core/time/real-time';
import type { AnyFunction } from '../../patching/disguise';
import type { Check, Library, Patch } from '../../patching/library';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import { hasFeed } from '../feeds';
import { cronOrOnce, nameOfExpression, nameOfFunction, noteStart, SITE, Task } from '../task';
import { nextMatch, type TimeMatcher } from './node-cron-times';

const LOST = 'its tasks are not recorded as jobs';
/** What it calls a task that was given no name. */
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

/** The arguments of the call that is making a task, which keeps them in closures or rewrites them. */
let making: unknown[] = [];

function taskFor(given: unknown, expression: string, fn: unknown): Task {
  const name = typeof given === 'string' && !UUID.test(given) ? given : '';
  return new Task(name || (nameOfFunction(fn) ?? nameOfExpression(expression)), fn);
}

/** Has `follow` see each task that the functions of `api` make, while `making` holds their arguments. */
function watchMaking<Made>(api: Record<string, unknown>, follow: (made: Made) => void): void {
  const watch = observing<object>(SITE, {
    before(_, args) {
      making = args;
      return undefined;
    },
    after(made) {
      follow(made as Made);
      making = [];
    },
  });
  for (const holder of new Set([api, api.default ?? api] as Record<string, unknown>[])) {
    wrap(holder, 'schedule', watch);
    wrap(holder, 'createTask', watch);
  }
}

/** Version 4. One that runs a file does so in a child process, where it is one of these. */
interface InlineTask {
  id: string;
  name: string;
  cronExpression: string;
  runner?: { onMatch: AnyFunction };
  /** In place of `runner`, for a file's task that has started. */
  forkProcess?: unknown;
  getStatus(): string;
  getNextRun(): Date | null;
  start(): unknown;
  stop(): unknown;
  execute(): unknown;
  createContext(): unknown;
}

function followInline(inline: InlineTask): void {
  const { runner, cronExpression, name, id } = inline;
  if (inline.forkProcess) noteStart();
  if (typeof runner?.onMatch !== 'function' || hasFeed(inline)) return;
  const task = taskFor(name === id ? undefined : name, cronExpression, making[0] === cronExpression && making[1]);
  runner.onMatch = task.follow(runner.onMatch);
  task.list(inline, {
    trigger: () => (['idle', 'running'].includes(inline.getStatus()) ? cronOrOnce(cronExpression) : undefined),
    next: () => inline.getNextRun()?.getTime(),
    stop: () => inline.stop(),
  });
}

function patchInline(exports: object, has: Check): void {
  // The ES module build exports it under a single letter.
  const { prototype } = Object.values(exports).find((value) => value?.name === 'InlineScheduledTask') ?? {};
  if (!has(prototype, ['start', 'stop', 'getStatus', 'getNextRun', 'createContext'])) return;
  // Each event of a task has a context made: its start, and each execution's. So one from before `start()` is met too.
  const before = (inline: InlineTask): void => void (has(inline, ['runner.onMatch']) && followInline(inline));
  wrap(prototype as InlineTask, 'createContext', observing(SITE, { before }));
  wrap(prototype as InlineTask, 'start', observing(SITE, { after: noteStart }));
}

/** Version 3. */
interface ScheduledTask {
  options: { name?: unknown };
  _task?: { _execution: AnyFunction };
  _scheduler: { timeout?: unknown; timeMatcher: TimeMatcher };
  now(): unknown;
  stop(): unknown;
}

function followScheduled(scheduled: ScheduledTask): void {
  const { _task: holder, _scheduler: scheduler } = scheduled;
  if (typeof holder?._execution !== 'function' || hasFeed(scheduled)) return;
  const fn = holder._execution;
  const expression = making[1] === fn ? String(making[0]) : scheduler.timeMatcher.pattern;
  const task = taskFor(scheduled.options.name, expression, fn);
  holder._execution = task.follow(fn, false);
  task.list(scheduled, {
    trigger: () => (scheduler.timeout ? cronOrOnce(expression) : undefined),
    next: () => nextMatch(scheduler.timeMatcher, dateNow()),
    stop: () => scheduled.stop(),
  });
}

const ofVersion4 = (extension: string): Patch[] => [
  { files: [`dist/_shared.${extension}`], majors: { from: 4 }, needs: [], lost: LOST, apply: patchInline },
  {
    files: [`dist/node-cron.${extension}`],
    majors: { from: 4 },
    needs: ['schedule'],
    lost: 'its tasks are not named after their functions',
    apply: (api: Record<string, unknown>) => watchMaking(api, followInline),
  },
];

const VERSION_3: Patch[] = [
  {
    files: ['src/node-cron.js'],
    needs: ['schedule'],
    lost: 'a task is listed only once it has run',
    apply: (api: Record<string, unknown>) => watchMaking(api, followScheduled),
  },
  {
    files: ['src/scheduled-task.js'],
    target: 'prototype',
    needs: ['now', 'stop'],
    lost: LOST,
    apply: (prototype: ScheduledTask) => void wrap(prototype, 'now', observing(SITE, { before: followScheduled })),
  },
  {
    files: ['src/scheduler.js'],
    target: 'prototype',
    needs: ['start'],
    lost: 'its schedules do not make the process ready',
    apply: (prototype: { start(): void }) => void wrap(prototype, 'start', observing(SITE, { after: noteStart })),
  },
];

export const nodeCron: Library = {
  name: 'node-cron',
  tested: [3, 4],
  patches: [...ofVersion4('cjs'), ...ofVersion4('js'), ...VERSION_3.map((patch) => ({ ...patch, majors: { to: 3 } }))],
};
