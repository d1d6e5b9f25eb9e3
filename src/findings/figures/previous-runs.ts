import { readFileSync, statSync } from 'node:fs';
import { describeError } from '../../core/faults';
import { warnOnce } from '../../core/log';
import { codeOf, Folder } from '../../core/shared-folder';
import { dateNow } from '../../core/time/real-time';
import { isHelper } from '../../health/availability';
import type { Source } from '../detector';
import type { PreviousRuns } from '../detectors/previous-run';
import { recordDirectory } from '../previous-run/directory';
import { birthOf, ownSpace } from '../previous-run/process-identity';
import { parseRecord, type RunRecord } from '../previous-run/record';

const SUFFIX = '.run.json';
/** A run whose pid we cannot see is over once its record has not been written for this long. */
const SILENT_MS = 24_000;
/** Long enough for one that ended just before this run began to have been silent so long. */
const LOOKING_MS = 40_000;
const [MAX_PER_ROUND, MAX_RECORDS, MAX_BYTES] = [50, 1000, 100_000];

function hasEnded({ pid, space, birth, written, exitCode }: RunRecord, own: string): boolean {
  if (space !== own) return exitCode !== undefined || dateNow() - Date.parse(written) > SILENT_MS;
  const running = birthOf(pid);
  return running === undefined || (running !== '' && birth !== '' && running !== birth);
}

/** The record, if its run is over. Of all who start at once, only the one that removes it gets it. */
function take(folder: Folder, name: string, space: string): RunRecord | undefined {
  const file = folder.fileNamed(name);
  const record =
    statSync(file).size > MAX_BYTES ? { problem: 'it is too large' } : parseRecord(readFileSync(file, 'utf8'));
  if ('problem' in record) {
    warnOnce(file, `the record ${file} is ignored: ${record.problem}`);
    if (!record.isNewer) folder.rename(name, `${name}.damaged`);
    return undefined;
  }
  if (!hasEnded(record, space)) return undefined;
  folder.rename(name, `${name}.draft`);
  folder.remove(`${name}.draft`);
  return record;
}

/** Takes over the records that earlier runs left behind. */
export const previousRuns: Source<PreviousRuns> = ({ settings }) => {
  const directory = recordDirectory(settings);
  const runs: { record: RunRecord; foundMs: number }[] = [];
  let untilMs: number | undefined;

  function unlessUnreadable<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (codeOf(error) !== 'ENOENT')
        warnOnce('findings.records', `cannot read findings.directory: ${describeError(error)}`);
      return undefined;
    }
  }

  function look(folder: Folder, nowMs: number): void {
    const space = ownSpace();
    const room = Math.min(runs.length + MAX_PER_ROUND, MAX_RECORDS);
    // Newest first.
    for (const name of (unlessUnreadable(() => folder.list(SUFFIX)) ?? []).sort().reverse()) {
      if (runs.length >= room) return;
      const record = unlessUnreadable(() => take(folder, name + SUFFIX, space));
      if (record) runs.push({ record, foundMs: nowMs });
    }
  }

  return {
    read(nowMs) {
      untilMs ??= nowMs + LOOKING_MS;
      if (directory !== undefined && nowMs < untilMs && !isHelper()) look(new Folder(directory), nowMs);
      return { nowMs, nowDate: dateNow(), runs };
    },
  };
};
