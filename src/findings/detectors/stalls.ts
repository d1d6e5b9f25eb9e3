import type { Stall } from '../../runtime/stalls/recent';
import type { Judge, Symptom } from '../detector';
import { commonestTitle, functionOf, groupsOf } from '../grouping';
import { timeText } from '../wording';

export const STALL_WINDOW_MS = 60_000;
/** One short stall is a hiccup. So are short ones that a wait for a CPU has stretched to more than twice their time. */
const [LONG_MS, LEAST_REPEATS] = [1000, 3];
const [CRITICAL_MS, CRITICAL_TOTAL_MS] = [5000, 15_000];

export interface StallFigures {
  readonly nowMs: number;
  /** Of the last minute, newest first. `isNew`: since the last round. */
  readonly stalls: readonly { readonly stall: Stall; readonly endMs: number; readonly isNew: boolean }[];
  /** Without one, a blocked loop keeps no caller waiting. */
  readonly hasServer: boolean;
}

const ownMs = ({ duration, cpuWait = 0 }: Stall): number => duration - cpuWait;

export const stalls: Judge<StallFigures> = ({ nowMs, stalls: all, hasServer }, isOpen) => {
  const ofCode = hasServer ? all.filter(({ stall }) => !stall.starved) : [];
  const groups = groupsOf(ofCode, ({ stall }) => stall.work?.name ?? functionOf(stall) ?? '');
  const symptoms = groups.flatMap(([key, group]): Symptom[] => {
    if (!group.some(({ isNew }) => isNew)) return [];
    const alike = group.map(({ stall }) => stall);
    const repeats = alike.filter((stall) => ownMs(stall) >= stall.duration / 2).length;
    const isLong = alike.some((stall) => stall.duration >= LONG_MS && ownMs(stall) >= LONG_MS / 2);
    if (!isLong && repeats < LEAST_REPEATS && !isOpen(key)) return [];
    const longestMs = Math.max(...alike.map(({ duration }) => duration));
    const totalMs = alike.reduce((sum, stall) => sum + ownMs(stall), 0);
    const { work } = alike[0] as Stall;
    const oldest = group.at(-1) as (typeof group)[number];
    const cause = commonestTitle(alike);
    const blocked = work
      ? `${work.kind === 'job' ? 'The job ' : ''}${work.name} blocked the event loop`
      : 'The event loop was blocked';
    const often = alike.length > 1 ? `${alike.length} times in a minute, for up to` : 'for';
    return [
      {
        key,
        replaces: key === '' ? undefined : '',
        severity: Math.max(...alike.map(ownMs)) >= CRITICAL_MS || totalMs >= CRITICAL_TOTAL_MS ? 'critical' : 'warning',
        title: `${blocked} ${often} ${timeText(longestMs)}`,
        where: work?.name,
        whereKind: work?.kind,
        cause,
        stack: cause && alike.find(({ title }) => title === cause)?.stack,
        advice: 'Move that work to a worker thread, or cut it into pieces that let the loop turn.',
        stalls: alike.map(({ id }) => id),
        lastedMs: nowMs - oldest.endMs + oldest.stall.duration,
      },
    ];
  });
  // That the loop was blocked by something unknown adds nothing to a finding that names what blocks it.
  const named = symptoms.filter(({ key }) => key !== '');
  return named.length > 0 || groups.some(([key]) => key !== '' && isOpen(key)) ? named : symptoms;
};
