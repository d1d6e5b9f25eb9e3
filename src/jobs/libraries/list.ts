import type { Listing } from '../../patching/library';

export const LIBRARIES: readonly Listing[] = [
  ['bullmq', 'dist/cjs/classes/worker.js', 'Worker.prototype.callProcessJob', () => require('./bullmq').bullmq],
  ['cron', 'dist/job.js', 'CronJob.prototype.fireOnTick', () => require('./cron').cron],
  ['croner', 'dist/croner.cjs', 'Cron.prototype._trigger', () => require('./croner').croner],
  ['node-cron', 'src/scheduled-task.js', 'prototype.now', () => require('./node-cron').nodeCron],
  ['@nestjs/schedule', 'dist/schedule.explorer.js', 'ScheduleExplorer', () => require('./nest').nestSchedule],
];

/** The files that an `import` of these libraries gets. */
export const ES_BUILDS = ['croner/dist/croner.js', 'node-cron/dist/_shared.js', 'node-cron/dist/node-cron.js'];
