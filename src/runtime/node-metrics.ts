import { constants, type NodeGCPerformanceDetail, PerformanceObserver, performance } from 'node:perf_hooks';
import { getHeapSpaceStatistics } from 'node:v8';
import type { Meter } from '@opentelemetry/api';
import { undoAll } from '../core/teardown';
import { sinceStart } from '../core/time/process-time';
import { onLoopDelay, pendingDelay } from './loop-delay';
import { Baseline, type DelaySummary, DelayWindow } from './windows';

// The names, units and descriptions are those of `@opentelemetry/instrumentation-runtime-node`, whose gauges start
// afresh at each collection, and so cannot serve two readers.

const { eventLoopUtilization } = performance;

const DELAYS: Record<keyof DelaySummary, string> = {
  min: 'minimum',
  max: 'maximum',
  mean: 'mean',
  stddev: 'standard deviation',
  p50: '50 percentile',
  p90: '90 percentile',
  p99: '99 percentile',
};
const GC_BOUNDS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];
/** The others are minor: a scavenge, or the young generation's mark-sweep, for which Node has no constant. */
const GC_TYPES: Record<number, string> = {
  [constants.NODE_PERFORMANCE_GC_MAJOR]: 'major',
  [constants.NODE_PERFORMANCE_GC_INCREMENTAL]: 'incremental',
  [constants.NODE_PERFORMANCE_GC_WEAKCB]: 'weakcb',
};

function observeDelay(meter: Meter): () => void {
  const window = new DelayWindow();
  let turning = false;
  const gauges = Object.entries(DELAYS).map(([figure, words]) => ({
    figure: figure as keyof DelaySummary,
    gauge: meter.createObservableGauge(`nodejs.eventloop.delay.${figure}`, {
      description: `Event loop ${words} delay.`,
      unit: 's',
    }),
  }));
  meter.addBatchObservableCallback(
    (result) => {
      const nowMs = sinceStart();
      const summary = window.summary(nowMs);
      if (turning) summary.max = Math.max(summary.max, pendingDelay(nowMs));
      for (const { figure, gauge } of gauges) result.observe(gauge, summary[figure] / 1000);
    },
    gauges.map(({ gauge }) => gauge),
  );
  return onLoopDelay((delayMs, nowMs) => {
    // The first sample is the time that the app took to load.
    if (turning) window.add(delayMs, nowMs);
    turning = true;
  });
}

function observeLoopTime(meter: Meter): () => void {
  const baseline = new Baseline(() => eventLoopUtilization(), sinceStart());
  meter
    .createObservableGauge('nodejs.eventloop.utilization', { description: 'Event loop utilization', unit: '1' })
    .addCallback((result) => result.observe(eventLoopUtilization(baseline.oldest.reading).utilization || 0));
  meter
    .createObservableCounter('nodejs.eventloop.time', {
      description: 'Cumulative duration of time the event loop has been in each state.',
      unit: 's',
    })
    .addCallback((result) => {
      const time = eventLoopUtilization();
      for (const state of ['active', 'idle'] as const)
        result.observe(time[state] / 1000, { 'nodejs.eventloop.state': state });
    });
  return onLoopDelay((_, nowMs) => baseline.advance(nowMs));
}

function observeCollections(meter: Meter): () => void {
  const durations = meter.createHistogram('v8js.gc.duration', {
    description: 'Garbage collection duration by kind, one of major, minor, incremental or weakcb.',
    unit: 's',
    advice: { explicitBucketBoundaries: GC_BOUNDS },
  });
  const observer = new PerformanceObserver((list) => {
    for (const entry of list.getEntries()) {
      const { kind } = (entry as unknown as { detail: NodeGCPerformanceDetail }).detail;
      durations.record(entry.duration / 1000, { 'v8js.gc.type': GC_TYPES[kind ?? 0] ?? 'minor' });
    }
  });
  observer.observe({ entryTypes: ['gc'] });
  return () => observer.disconnect();
}

function observeHeap(meter: Meter): void {
  const gauge = (name: string, description: string) =>
    meter.createObservableGauge(`v8js.memory.heap.${name}`, { description, unit: 'By' });
  const size = meter.createObservableUpDownCounter('v8js.memory.heap.space.size', {
    description: 'Total heap memory size pre-allocated for a heap space.',
    unit: 'By',
  });
  const used = gauge('used', 'Heap Memory size allocated.');
  const available = gauge('space.available_size', 'Heap space available size.');
  const physical = gauge('space.physical_size', 'Committed size of a heap space.');
  meter.addBatchObservableCallback(
    (result) => {
      for (const space of getHeapSpaceStatistics()) {
        const attributes = { 'v8js.heap.space.name': space.space_name };
        result.observe(size, space.space_size, attributes);
        result.observe(used, space.space_used_size, attributes);
        result.observe(available, space.space_available_size, attributes);
        result.observe(physical, space.physical_space_size, attributes);
      }
    },
    [size, used, available, physical],
  );
}

function observeResources(meter: Meter): void {
  /** A type that was seen once stays, at 0. */
  const counts = new Map<string, number>();
  meter
    .createObservableGauge('v8js.resource.active', {
      description: 'Count of the active resources that are currently keeping the event loop alive.',
      unit: '{resource}',
    })
    .addCallback((result) => {
      for (const type of counts.keys()) counts.set(type, 0);
      for (const type of process.getActiveResourcesInfo()) counts.set(type, (counts.get(type) ?? 0) + 1);
      for (const [type, count] of counts) result.observe(count, { 'v8js.resource.type': type });
    });
}

/** The event loop, heap and garbage collection of this thread. Returns the function that stops the sampling. */
export function observeNode(meter: Meter): () => void {
  observeHeap(meter);
  observeResources(meter);
  return undoAll([observeLoopTime(meter), observeDelay(meter), observeCollections(meter)]);
}
