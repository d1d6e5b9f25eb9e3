import type { Judge, Symptom } from '../detector';
import { appFrameOf } from '../figures/app-frame';
import { groupsOf } from '../grouping';
import type { NamedWork, RunRecord } from '../previous-run/record';
import { shareText, sizeText, timeText } from '../wording';

const OPEN_MS = 600_000;
/** Of a limit. The record is up to a few seconds older than the end. */
const NEARLY_FULL = 0.75;

export interface PreviousRuns {
  readonly nowMs: number;
  readonly nowDate: number;
  /** Those that did not end in order. */
  readonly runs: readonly { readonly record: RunRecord; readonly foundMs: number }[];
}

interface Ending extends Pick<Symptom, 'cause' | 'stack' | 'advice'> {
  readonly key: string;
  /** Completes "The previous run …". */
  readonly how: string;
  readonly work?: NamedWork | undefined;
}

function lastState({ findings, running, runningTotal }: RunRecord): string | undefined {
  const found = findings.map(({ title, cause }) => (cause && !title.includes(cause) ? `${title} (${cause})` : title));
  const work = running.map(
    ({ name, age, waitingOn }) => `${name} for ${timeText(age)}${waitingOn ? `, waiting on ${waitingOn}` : ''}`,
  );
  if (runningTotal > running.length) work.push(`and ${runningTotal - running.length} more`);
  const parts = [
    found.length > 0 && `Last found: ${found.join('; ')}.`,
    work.length > 0 && `Running: ${work.join('; ')}.`,
  ];
  return parts.filter(Boolean).join(' ') || undefined;
}

function endingOf(record: RunRecord): Ending {
  const { uncaught, exitCode, memory, findings } = record;
  if (uncaught) {
    const { error, isRejection, work } = uncaught;
    const frame = error.stack && appFrameOf(error.stack);
    return {
      key: `${error.type} ${frame ?? ''}`,
      how: `ended after ${isRejection ? 'an unhandled rejection' : 'an uncaught error'}${work ? ` in ${work.name}` : ''}`,
      work,
      cause: `${error.type}: ${error.message}${frame ? ` at ${frame}` : ''}`,
      stack: error.stack,
      advice: isRejection ? 'Await that promise, or give it a catch().' : 'Catch that error where it is thrown.',
    };
  }
  const cause = lastState(record);
  if (exitCode !== undefined) {
    return {
      key: `exit ${exitCode}`,
      how: `exited with code ${exitCode}`,
      cause,
      advice: 'Read the last lines of its log.',
    };
  }
  const heapShare = memory.heap / memory.heapLimit;
  const residentShare = memory.limit ? memory.resident / memory.limit : 0;
  const [share, what, limit] =
    heapShare >= residentShare ? [heapShare, 'heap', memory.heapLimit] : [residentShare, 'memory', memory.limit ?? 0];
  if (share >= NEARLY_FULL || findings.some(({ kind }) => kind === 'memory_growth')) {
    return {
      key: 'memory',
      how: `ended abruptly with its ${what} at ${shareText(share)} of ${sizeText(limit)}`,
      cause,
      advice: 'It may well have run out of memory: find what grows, or raise the limit.',
    };
  }
  return {
    key: 'killed',
    how: 'ended abruptly, as by SIGKILL or a fatal error',
    cause,
    advice:
      'Look in its log for a fatal error, and ask its supervisor whether memory, a probe or a slow shutdown had it killed.',
  };
}

export const previousRun: Judge<PreviousRuns> = ({ nowMs, nowDate, runs }) => {
  const endings = runs
    .filter(({ foundMs }) => nowMs - foundMs < OPEN_MS)
    .map(({ record }) => ({ record, endedAt: Date.parse(record.written), ...endingOf(record) }))
    .sort((a, b) => b.endedAt - a.endedAt);
  return groupsOf(endings, ({ key }) => key).map(([key, group]): Symptom => {
    const { record, endedAt, how, work, cause, stack, advice } = group[0] as (typeof group)[number];
    const age = timeText(Math.max(0, endedAt - Date.parse(record.started)));
    const others = group.length > 1 ? `, and ${group.length - 1} more ended so` : '';
    return {
      key,
      severity: 'warning',
      title: `The previous run (pid ${record.pid}, ${age} old) ${how}${others}`,
      where: work?.name,
      whereKind: work?.kind,
      cause,
      stack,
      advice,
      lastedMs: Math.max(0, nowDate - endedAt),
    };
  });
};
