import { availableParallelism } from 'node:os';
import { duration, number, size } from '../../config/option';
import { readOptions } from '../../config/read-options';
import type { Duration } from '../../core/time/duration';
import { sinceStart } from '../../core/time/process-time';
import { onLoopDelay, pendingDelay } from '../../runtime/loop-delay';
import { containerLimit, heapLimit } from '../../runtime/memory-limits';
import type { Check, Health } from '../check';

const verdict = (good: boolean, details: Record<string, unknown>): Health => ({
  status: good ? 'UP' : 'DOWN',
  details,
});

export interface MemoryOptions {
  /** Bytes, or text such as `"512MB"`. Default: 90% of V8's heap limit. */
  maxHeap?: number | string;
  /** Default: 90% of the container's limit, if it has one. */
  maxRss?: number | string;
}

export function memory(options?: MemoryOptions): Check {
  const container = containerLimit();
  const schema = {
    maxHeap: size(Math.floor(heapLimit() * 0.9)),
    maxRss: size(container && Math.floor(container * 0.9)),
  };
  const { maxHeap, maxRss } = readOptions(schema, options, 'checks.memory()');
  return () => {
    const { heapUsed, rss } = process.memoryUsage();
    return verdict(heapUsed <= maxHeap && rss <= (maxRss ?? rss), { heapUsed, maxHeap, rss, maxRss });
  };
}

export interface CpuOptions {
  /** CPU time per wall time since the last run, where 1 is one busy core. Default 0.95. */
  maxUsage?: number;
}

export function cpu(options?: CpuOptions): Check {
  const { maxUsage } = readOptions({ maxUsage: number(0.95) }, options, 'checks.cpu()');
  const sample = (): [cpuMs: number, wallMs: number] => {
    const { user, system } = process.cpuUsage();
    return [(user + system) / 1000, sinceStart()];
  };
  let last: [number, number] | undefined;
  return () => {
    const now = sample();
    // The first run has nothing to compare with but start-up, which is always busy.
    const usage = last ? (now[0] - last[0]) / (now[1] - last[1]) : 0;
    last = now;
    return verdict(usage <= maxUsage, { usage, maxUsage, cpus: availableParallelism() });
  };
}

export interface EventLoopOptions {
  /** The longest delay allowed since the last run. Default 1 s. */
  maxDelay?: Duration;
}

/** The longest delay of the event loop between two runs of a check. */
class DelayWatch {
  #takenAtMs = sinceStart();
  #longestMs = 0;

  constructor() {
    // The listener ends with the check.
    const watch = new WeakRef(this);
    const remove = onLoopDelay((delayMs, nowMs) => {
      const alive = watch.deref();
      if (alive) alive.#note(delayMs, nowMs);
      else remove();
    });
  }

  /** Counts only the part of a delay that came after the last run, which has reported the rest. */
  #note(delayMs: number, nowMs: number): void {
    this.#longestMs = Math.max(this.#longestMs, Math.min(delayMs, nowMs - this.#takenAtMs));
  }

  /** Milliseconds, since the last call. */
  takeLongest(): number {
    const nowMs = sinceStart();
    this.#note(pendingDelay(nowMs), nowMs);
    const longestMs = this.#longestMs;
    this.#longestMs = 0;
    this.#takenAtMs = nowMs;
    return longestMs;
  }
}

export function eventLoop(options?: EventLoopOptions): Check {
  const { maxDelay } = readOptions({ maxDelay: duration(1000) }, options, 'checks.eventLoop()');
  let watch: DelayWatch | undefined;
  return () => {
    // From the first run on, since start-up always blocks.
    watch ??= new DelayWatch();
    const delayMs = watch.takeLongest();
    return verdict(delayMs <= maxDelay, { delayMs, maxDelayMs: maxDelay });
  };
}
