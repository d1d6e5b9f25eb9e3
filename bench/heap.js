// For workers, which run with --expose-gc.
const { getHeapStatistics } = require('node:v8');
const { summary } = require('./contest');

/** Bytes that survive a collection. */
function held() {
  gc();
  gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/**
 * Bytes that `run(count)` allocates for each of `count`, which is to be small enough for the young generation to hold
 * them. Asking for the size allocates too, hence the difference of two runs.
 */
function allocatedBy(run, count) {
  const bytes = (times) => {
    gc({ type: 'minor' });
    const start = getHeapStatistics().used_heap_size;
    run(times);
    return getHeapStatistics().used_heap_size - start;
  };
  return summary(Array.from({ length: 9 }, () => (bytes(2 * count) - bytes(count)) / count)).median;
}

module.exports = { allocatedBy, held };
