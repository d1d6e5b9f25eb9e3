import { constants, type NodeGCPerformanceDetail, PerformanceObserver } from 'node:perf_hooks';

export interface Collection {
  /** On the scale of `sinceStart()`. */
  readonly startMs: number;
  readonly durationMs: number;
  readonly isFull: boolean;
}

/** Tells of garbage collections just after they happened, oldest first. Returns the function that ends that. */
export function onCollections(listener: (collections: Collection[]) => void): () => void {
  const observer = new PerformanceObserver((list) =>
    listener(
      list.getEntries().map((entry) => ({
        startMs: entry.startTime,
        durationMs: entry.duration,
        isFull:
          (entry as unknown as { detail: NodeGCPerformanceDetail }).detail.kind === constants.NODE_PERFORMANCE_GC_MAJOR,
      })),
    ),
  );
  observer.observe({ entryTypes: ['gc'] });
  return () => observer.disconnect();
}
