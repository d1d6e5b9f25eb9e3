/** Undoes one part's set-up. `stop()` runs these one after another, in reverse order. */
export type Teardown = () => void | Promise<void>;

/** One function that runs all of `steps`, in order. */
export function undoAll(steps: readonly (() => unknown)[]): () => void {
  return () => {
    for (const step of steps) step();
  };
}
