import { availableParallelism } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import { undoAll } from '../core/teardown';
import { sinceStart } from '../core/time/process-time';
import type { ValuePoint } from '../metrics/family';
import { observe } from '../metrics/registry';
import { onLoopDelay } from './loop-delay';
import { Baseline } from './windows';

// OpenTelemetry's host-metrics instrumentation has these too, but it depends on `systeminformation`, a large package
// that starts child processes, and it adds host-wide series to every service.

const MODES = ['user', 'system'] as const;

const single = (value: number): ValuePoint[] => [{ labels: {}, value }];

function cpuTime(): ValuePoint[] {
  const usage = process.cpuUsage();
  return MODES.map((mode) => ({ labels: { 'cpu.mode': mode }, value: usage[mode] / 1e6 }));
}

function utilization({ oldest }: Baseline<NodeJS.CpuUsage>): ValuePoint[] {
  const used = process.cpuUsage(oldest.reading);
  const availableMs = (sinceStart() - oldest.atMs) * availableParallelism();
  return MODES.map((mode) => ({ labels: { 'cpu.mode': mode }, value: used[mode] / 1000 / availableMs }));
}

/** CPU, memory and uptime of the whole process, under their semantic-convention names. */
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
  ];
  return undoAll(removers);
}
