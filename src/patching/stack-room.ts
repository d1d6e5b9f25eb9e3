/** False once `Error` is found frozen, as by `--frozen-intrinsics`, where each try would cost an exception. */
let isWritable = true;
/** The last raised limit that the app replaced while a wrapper ran, and the app's own limit at that time. */
let replaced: { raised: number; own: number } | undefined;

function setLimit(limit: number): void {
  try {
    Error.stackTraceLimit = limit;
  } catch {
    isWritable = false;
  }
}

/**
 * A stack holds `Error.stackTraceLimit` frames, so each frame of ours would push out one of the app's. A wrapper raises
 * the limit by its own `frames` while it runs, and hands what this returns to `releaseRoom`.
 */
export function makeRoom(frames: number): number {
  let limit = Error.stackTraceLimit;
  if (!isWritable || typeof limit !== 'number' || !(limit > 0)) return 0;
  // The app saved the limit inside a callback and has put it back outside. Left so, it would grow each time.
  if (limit === replaced?.raised) {
    limit = replaced.own;
    replaced = undefined;
  }
  setLimit(limit + frames);
  return limit;
}

/** A limit that the app has set in the meantime stays. */
export function releaseRoom(limit: number, frames: number): void {
  if (limit === 0) return;
  const raised = limit + frames;
  if (Error.stackTraceLimit === raised) setLimit(limit);
  else replaced = { raised: replaced?.own === raised ? replaced.raised : raised, own: limit };
}
