import { RingBuffer } from '../../core/lists/ring-buffer';
import { threadPoolSize, threadPoolWait, watchThreadPool } from '../../runtime/thread-pool';
import type { Source } from '../detector';
import { POOL_READINGS, type ThreadPoolFigures } from '../detectors/thread-pool';
import { traffic } from './traffic';

export const threadPoolFigures: Source<ThreadPoolFigures> = ({ use, isStarting }) => {
  const readTraffic = use(traffic);
  const waits = new RingBuffer<ThreadPoolFigures['waits'][number]>(POOL_READINGS);
  return {
    read(atMs) {
      if (isStarting() || !readTraffic().isServing) waits.clear();
      else waits.push({ atMs, waitMs: threadPoolWait() });
      return { waits: waits.toArray(), size: threadPoolSize() };
    },
    stop: watchThreadPool(),
  };
};
