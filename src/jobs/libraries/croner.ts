import type { AnyFunction } from '../../patching/disguise';
import type { Library, Patch } from '../../patching/library';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import { hasFeed } from '../feeds';
import { cronOrOnce, nameOfExpression, nameOfFunction, noteStart, SITE, Task } from '../task';

interface Cron {
  name?: string;
  fn?: AnyFunction;
  getPattern(): string | undefined;
  isRunning(): boolean;
  nextRun(): Date | null;
  pause(): boolean;
  schedule(): unknown;
  _trigger(): unknown;
}

function follow(cron: Cron): void {
  const { fn } = cron;
  if (typeof fn !== 'function' || hasFeed(cron)) return;
  const task = new Task(String(cron.name || (nameOfFunction(fn) ?? nameOfExpression(cron.getPattern()))), fn);
  cron.fn = task.follow(fn);
  task.list(cron, {
    trigger: () => (cron.isRunning() ? cronOrOnce(cron.getPattern()) : undefined),
    next: () => cron.nextRun()?.getTime(),
    stop: () => cron.pause(),
  });
  noteStart();
}

function patchCron(prototype: Cron): void {
  wrap(prototype, 'schedule', observing(SITE, { after: (_, __, cron) => follow(cron) }));
  // For one that was scheduled before `start()`.
  wrap(prototype, '_trigger', observing(SITE, { before: follow }));
}

const inBuild = (file: string): Patch => ({
  files: [file],
  target: 'Cron.prototype',
  needs: ['schedule', '_trigger', 'getPattern', 'isRunning', 'nextRun', 'pause'],
  lost: 'its tasks are not recorded as jobs',
  apply: patchCron,
});

export const croner: Library = {
  name: 'croner',
  tested: [11],
  patches: [inBuild('dist/croner.cjs'), { ...inBuild('dist/croner.js'), isOptional: true }],
};
