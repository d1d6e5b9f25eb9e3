import fs = require('node:fs');

// Taken now, so that a later mock of the file system plays no part.
const { closeSync, openSync, readSync } = fs;

/** Milliseconds since the thread began. */
export interface ThreadTimes {
  readonly ranMs: number;
  /** Ready to run, while the CPUs were taken or the cgroup had used up its limit. */
  readonly waitedMs: number;
}

export interface CpuWait {
  /** `undefined` where the system does not tell. It runs no regular expression, so it may interrupt the app. */
  read(): ThreadTimes | undefined;
  close(): void;
}

/** Reads what Linux's scheduler says of the calling thread. The file stays open, since the app may use up all descriptors. */
export function openCpuWait(): CpuWait {
  const buffer = Buffer.alloc(64);
  let file: number | undefined;
  try {
    file = openSync('/proc/thread-self/schedstat', 'r');
  } catch {
    // Not Linux, or not permitted.
  }
  return {
    read() {
      if (file === undefined) return undefined;
      try {
        const [ran, waited] = buffer.toString('latin1', 0, readSync(file, buffer, 0, buffer.length, 0)).split(' ');
        const times = { ranMs: Number(ran) / 1e6, waitedMs: Number(waited) / 1e6 };
        // A kernel that keeps no such figures gives zeros.
        return times.ranMs > 0 && times.waitedMs >= 0 ? times : undefined;
      } catch {
        return undefined;
      }
    },
    close() {
      if (file !== undefined) closeSync(file);
      file = undefined;
    },
  };
}
