/**
 * A stack holds `Error.stackTraceLimit` frames, so each frame of ours would push out one of the app's. A wrapper raises
 * the limit by its own `frames` while it runs, and hands what this returns to `releaseRoom`.
 */
export function makeRoom(frames: number): number {
  const limit = Error.stackTraceLimit;
  if (typeof limit !== 'number' || !(limit > 0)) return Number.NaN;
  try {
    Error.stackTraceLimit = limit + frames;
    return limit;
  } catch {
    // `--frozen-intrinsics`
    return Number.NaN;
  }
}

/** A limit that the app has set in the meantime stays. */
export function releaseRoom(limit: number, frames: number): void {
  if (Error.stackTraceLimit === limit + frames) Error.stackTraceLimit = limit;
}
