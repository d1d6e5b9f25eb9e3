import type { Judge } from '../detector';
import { type LoopReading, type LoopTime, sustained } from '../loop-time';
import { shareText } from '../wording';

const SPAN_MS = 12_000;
/** Of all time, spent waiting for a CPU. */
const [OPENS_AT, STAYS_AT, CRITICAL_AT] = [0.25, 0.15, 0.7];
/** The wait beside the time that it ran. A thread that mostly gets its core is not starved. */
const [OPENS_AT_RATIO, STAYS_AT_RATIO] = [0.75, 0.5];
/** An idle process on a crowded host loses nothing. */
const LEAST_RAN = 0.02;
/** Of the CPUs that it may use, the share that its other threads take when they are the crowd. */
const OWN_THREADS_SHARE = 0.6;

export interface StarvingFigures {
  readonly readings: readonly LoopReading[];
  readonly cpus: number;
  /** In cores, if the process has lately been held to it. */
  readonly limit: number | undefined;
}

function reasonOf({ process, ran }: LoopTime, { cpus, limit }: StarvingFigures): [reason: string, advice: string] {
  if (limit !== undefined)
    return [`its container is held to ${Number(limit.toFixed(2))} CPUs`, 'Raise the CPU limit, or run more instances.'];
  if (process - ran >= OWN_THREADS_SHARE * cpus)
    return ['its own other threads take the CPUs', 'Give it more CPUs, or run less in threads at once.'];
  return ['the host is crowded', 'Give it more CPU, or move other processes off this host.'];
}

export const cpuStarved: Judge<StarvingFigures> = (figures, isOpen) => {
  const [least, ratio] = isOpen('') ? [STAYS_AT, STAYS_AT_RATIO] : [OPENS_AT, OPENS_AT_RATIO];
  const isStarved = ({ waited, ran }: LoopTime): boolean =>
    waited >= least && waited >= ratio * ran && ran >= LEAST_RAN;
  const time = sustained(figures.readings, SPAN_MS, isStarved);
  if (!time) return [];
  const [reason, advice] = reasonOf(time, figures);
  return [
    {
      severity: time.waited >= CRITICAL_AT ? 'critical' : 'warning',
      title: `The process waits for a CPU ${shareText(time.waited)} of the time, since ${reason}; no code is to blame`,
      advice,
      lastedMs: time.ms,
    },
  ];
};
