import { availableParallelism } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import { undoAll } from '../core/teardown';
import { sinceStart } from '../core/time/process-time';
import type { ValuePoint } from '../metrics/family';
import { observe } from '../metrics/registry';
import { observeYielding } from '../metrics/yielding';
import { maxDescriptors, openDescriptors } from './descriptors';
import { onLoopDelay } from './loop-delay';
import { containerLimit, heapLimit } from './memory-limits';
import { threadPoolWait, watchThreadPool } from './thread-pool';
import { Baseline } from './windows';

// OpenTelemetry's host-metrics instrumentation has these too, but it depends on `systeminformation`, a large package
// that starts child processes, and it adds host-wide series to every service.

const MODES = ['user', 'system'] as const;

const single = (value: number | undefined): ValuePoint[] => (value === undefined ? [] : [{ labels: {}, value }]);

/** An app may have these already, as `collectDefaultMetrics()` of prom-client has the first two. */
const LIMITS: readonly [name: string, unit: string, help: string, read: () => number | undefined][] = [
  ['process.open_fds', '', 'Number of open file descriptors.', openDescriptors],
  ['process.max_fds', '', 'Maximum number of open file descriptors.', maxDescriptors],
  ['process.memory.limit', 'By', "The container's memory limit.", containerLimit],
  ['nodejs.heap.size_limit', 'By', "The size that V8's heap cannot pass.", heapLimit],
  ['nodejs.threadpool.wait', 's', "How long a job waits for a thread of libuv's pool.", () => threadPoolWait() / 1000],
];

function cpuTime(): ValuePoint[] {
  const usage = process.cpuUsage();
  return MODES.map((mode) => ({ labels: { 'cpu.mode': mode }, value: usage[mode] / 1e6 }));
}

function utilization({ oldest }: Baseline<NodeJS.CpuUsage>): ValuePoint[] {
  const used = process.cpuUsage(oldest.reading);
  const availableMs = (sinceStart() - oldest.atMs) * availableParallelism();
  return MODES.map((mode) => ({ labels: { 'cpu.mode': mode }, value: used[mode] / 1000 / availableMs }));
}

/** CPU, memory and uptime of the whole process, under their semantic-convention names, and its limits. */
export function observeProcess(): () => void {
  // A thread would report its process's figures a second time.
  if (!isMainThread) return () => {};
  const baseline = new Baseline(() => process.cpuUsage(), 0, { user: 0, system: 0 });
  const removers = [
    onLoopDelay((_, nowMs) => baseline.advance(nowMs)),
    observe({ name: 'process.cpu.time', unit: 's', type: 'counter', help: 'CPU time used.' }, cpuTime),
    observe(
      {
        name: 'process.cpu.utilization',
        unit: '1',
        type: 'gauge',
        help: 'Share of all CPUs used in about the last minute.',
      },
      () => utilization(baseline),
    ),
    observe({ name: 'process.memory.usage', unit: 'By', type: 'gauge', additive: true, help: 'Resident memory.' }, () =>
      single(process.memoryUsage.rss()),
    ),
    observe({ name: 'process.uptime', unit: 's', type: 'gauge', help: 'Time since the process started.' }, () =>
      single(process.uptime()),
    ),
    watchThreadPool(),
    ...LIMITS.map(([name, unit, help, read]) =>
      observeYielding({ name, ...(unit && { unit }), help }, () => single(read())),
    ),
  ];
  return undoAll(removers);
}
