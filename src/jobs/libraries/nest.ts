import { clock } from '../../core/time/clock';
import { classNameOf } from '../../measured/members';
import type { AnyFunction } from '../../patching/disguise';
import type { Check, Library } from '../../patching/library';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import type { Trigger } from '../feeds';
import { noteStart, SITE, Task, taskOf } from '../task';

// NestJS hands `cron` and the timers a wrapper that logs and swallows errors, so the method is followed inside that.

interface Explorer {
  metadataAccessor: {
    getCronMetadata(method: unknown): { name?: string } | undefined;
    getSchedulerName(method: unknown): string | undefined;
  };
  lookupSchedulers(instance: object, key: string): unknown;
  wrapFunctionInTryCatchBlocks(method: AnyFunction, instance: object): AnyFunction;
}

function patchExplorer(prototype: Explorer, has: Check): void {
  let key = '';
  function noteKey(_: Explorer, args: unknown[]): void {
    key = String(args[1]);
  }
  function follow(explorer: Explorer, args: unknown[]): Task | undefined {
    if (!has(explorer, ['metadataAccessor.getCronMetadata', 'metadataAccessor.getSchedulerName'])) return undefined;
    const [method, instance] = args as [AnyFunction, object];
    const { metadataAccessor: metadata } = explorer;
    const given = metadata.getCronMetadata(method)?.name || metadata.getSchedulerName(method);
    const task = new Task(given || `${classNameOf(instance) ?? 'unknown'}.${key}`, method);
    args[0] = task.follow(method);
    return task;
  }
  wrap(prototype, 'lookupSchedulers', observing(SITE, { before: noteKey }));
  wrap(
    prototype,
    'wrapFunctionInTryCatchBlocks',
    observing(SITE, { before: follow, after: (wrapper, task) => task?.claim(wrapper as AnyFunction) }),
  );
}

type Timers = Record<string, { target: AnyFunction; timeout: number; ref?: NodeJS.Timeout & { _destroyed?: boolean } }>;

interface Orchestrator {
  intervals: Timers;
  timeouts: Timers;
  onApplicationBootstrap(): unknown;
}

function listTimers(timers: Timers, triggerOf: (ms: number) => Trigger): void {
  const mounted = clock.date();
  for (const { target, timeout, ref } of Object.values(timers)) {
    const task = taskOf(target);
    if (task === undefined || typeof ref !== 'object') continue;
    task.list(ref, {
      trigger: () => (ref._destroyed ? undefined : triggerOf(timeout)),
      next: () => (task.lastStart ?? mounted) + timeout,
      // Its registry keeps the entry, which the app may yet ask for.
      stop: () => clearTimeout(ref),
    });
  }
}

function patchOrchestrator(prototype: Orchestrator, has: Check): void {
  function list(orchestrator: Orchestrator): void {
    if (!has(orchestrator, ['intervals', 'timeouts'])) return;
    listTimers(orchestrator.intervals, (interval) => ({ type: 'fixedRate', initialDelay: interval, interval }));
    listTimers(orchestrator.timeouts, () => ({ type: 'custom', trigger: 'once' }));
    if (Object.keys(orchestrator.intervals).length > 0) noteStart();
  }
  wrap(prototype, 'onApplicationBootstrap', observing(SITE, { after: (_, __, orchestrator) => list(orchestrator) }));
}

export const nestSchedule: Library = {
  name: '@nestjs/schedule',
  tested: [6],
  patches: [
    {
      files: ['dist/schedule.explorer.js'],
      target: 'ScheduleExplorer.prototype',
      needs: ['lookupSchedulers', 'wrapFunctionInTryCatchBlocks'],
      lost: 'its tasks have no names, and their failures are not seen',
      apply: patchExplorer,
    },
    {
      files: ['dist/scheduler.orchestrator.js'],
      target: 'SchedulerOrchestrator.prototype',
      needs: ['onApplicationBootstrap'],
      lost: 'its intervals and timeouts are not listed, and a shutdown does not stop them',
      apply: patchOrchestrator,
    },
  ],
};
