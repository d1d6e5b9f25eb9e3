import { availableParallelism } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import { undoAll } from '../core/teardown';
import type { ValuePoint } from '../metrics/family';
import { observe } from '../metrics/registry';

// OpenTelemetry's host-metrics instrumentation has these too, but it depends on `systeminformation`, a large package
// that starts child processes, and it adds host-wide series to every service.

const MODES = ['user', 'system'] as const;
/** Readers that come closer together than this get the same utilization. */
const MIN_SAMPLE_SECONDS = 1;

const single = (value: number): ValuePoint[] => [{ labels: {}, value }];

function cpuTime(): ValuePoint[] {
  const usage = process.cpuUsage();
  return MODES.map((mode) => ({ labels: { 'cpu.mode': mode }, value: usage[mode] / 1e6 }));
}

function createUtilization(): () => ValuePoint[] {
  let last = { uptime: 0, time: [] as ValuePoint[], utilization: [] as ValuePoint[] };
  return () => {
    const uptime = process.uptime();
    if (last.uptime === 0 || uptime - last.uptime >= MIN_SAMPLE_SECONDS) {
      const time = cpuTime();
      const available = (uptime - last.uptime) * availableParallelism();
      const utilization = time.map(({ labels, value }, mode) => ({
        labels,
        value: (value - (last.time[mode]?.value ?? 0)) / available,
      }));
      last = { uptime, time, utilization };
    }
    return last.utilization;
  };
}

/** CPU, memory and uptime of the whole process, under their semantic-convention names. */
export function observeProcess(): () => void {
  // A thread would report its process's figures a second time.
  if (!isMainThread) return () => {};
  const removers = [
    observe({ name: 'process.cpu.time', unit: 's', type: 'counter', help: 'CPU time used.' }, cpuTime),
    observe(
      {
        name: 'process.cpu.utilization',
        unit: '1',
        type: 'gauge',
        help: 'Share of all CPUs used since the last collection.',
      },
      createUtilization(),
    ),
    observe({ name: 'process.memory.usage', unit: 'By', type: 'gauge', help: 'Resident memory.' }, () =>
      single(process.memoryUsage.rss()),
    ),
    observe({ name: 'process.uptime', unit: 's', type: 'gauge', help: 'Time since the process started.' }, () =>
      single(process.uptime()),
    ),
  ];
  return undoAll(removers);
}
