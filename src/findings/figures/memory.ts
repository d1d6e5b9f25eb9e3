import { totalmem } from 'node:os';
import { getHeapStatistics } from 'node:v8';
import { guard } from '../../core/faults';
import { sinceStart } from '../../core/time/process-time';
import { stopSampling } from '../../runtime/allocations';
import { createCollectionPrompt } from '../../runtime/collection-prompt';
import { containerLimit, oldSpaceLimit } from '../../runtime/memory-limits';
import type { Source } from '../detector';
import type { MemoryFigures, MemorySample } from '../detectors/memory-growth';
import { withSample } from '../trend';
import { AllocationWatch } from './allocation-watch';
import { CollectionPrompter } from './collection-prompter';
import { onCollections } from './collections';
import { traffic } from './traffic';

/** Dead buffers are freed by another thread, soon after a collection. */
const SWEEP_MS = 200;

const heapUsed = (): number => getHeapStatistics().used_heap_size;

export const memoryFigures: Source<MemoryFigures> = ({ use, isStarting, findings }) => {
  const readTraffic = use(traffic);
  const container = containerLimit();
  const limits = {
    heapLimit: oldSpaceLimit(),
    limit: { bytes: container ?? totalmem(), of: container ? 'container' : 'machine' },
  } as const;
  const allocations = new AllocationWatch();
  const promptCollection = createCollectionPrompt();
  let history: MemorySample[] = [];
  let outside = { rss: 0, arrayBuffers: 0 };
  /** The heap after the last collection of any kind, and after the lowest full one that is not yet in the history. */
  let survived = heapUsed();
  let full: { atMs: number; heap: number; buffers: number } | undefined;
  const prompter = new CollectionPrompter(sinceStart(), survived + readOutside().arrayBuffers);

  function readOutside(): typeof outside {
    try {
      outside = process.memoryUsage();
    } catch {
      // It needs a file descriptor.
    }
    return outside;
  }

  const stopObserving = onCollections((collections) => {
    survived = heapUsed();
    if (!collections.some(({ isFull }) => isFull) || (full && full.heap <= survived)) return;
    full = { atMs: sinceStart(), heap: survived, buffers: readOutside().arrayBuffers };
  });

  return {
    read(atMs) {
      const { isServing, clients, ended } = readTraffic();
      const { rss: resident, arrayBuffers } = readOutside();
      const heap = heapUsed();
      if (full && atMs - full.atMs >= SWEEP_MS) {
        const value = full.heap + Math.min(full.buffers, arrayBuffers);
        history = isStarting() ? [] : withSample(history, { atMs: full.atMs, value, heap: full.heap, clients, ended });
        prompter.collected(full.atMs, value);
        full = undefined;
      }
      const figures = { ...limits, history, now: { atMs, value: heap + arrayBuffers, resident } };
      const isOpen = findings().some(({ kind, until }) => kind === 'memory_growth' && !until);
      const allocation = guard('findings.allocations', () => allocations.advance(figures, isOpen));
      // The young generation is mostly garbage, but in a leak it may be long until it is next collected.
      const bytes = (prompter.isRising ? heap : survived) + arrayBuffers;
      if (isServing && !isStarting() && !full && prompter.isDue(atMs, bytes, isOpen)) promptCollection();
      return { ...figures, allocation };
    },
    stop() {
      stopObserving();
      stopSampling({ mayPause: true });
    },
  };
};
