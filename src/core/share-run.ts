/** Makes overlapping calls of `run` one call: whoever comes while it is pending gets the same promise. */
export function shareRun<T>(run: () => Promise<T>): () => Promise<T> {
  let current: Promise<T> | undefined;
  const release = (): void => {
    current = undefined;
  };
  return () => {
    if (current === undefined) {
      current = run();
      current.then(release, release);
    }
    return current;
  };
}
