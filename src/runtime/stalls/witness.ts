import { performance } from 'node:perf_hooks';
import { guard } from '../../core/faults';
import { undoAll } from '../../core/teardown';
import { clock } from '../../core/time/clock';
import { nextTick, queueMicrotask, setImmediate } from '../../core/time/real-time';
import { anyWork } from '../../work/events';
import { runningWork } from '../../work/running';
import type { Work } from '../../work/work';
import { createStackReader } from './frames';

/** Between two beats, so that a busy server pays for at most 1,000 a second. */
const MAX_FOLLOWED = 20;
/** Of a stall, the share that one piece of work must account for. */
const LEAST_SHARE = 0.8;
const IDLE_SLACK_MS = 0.1;

/** Node has it from 20.18 and 22.8 on. */
const loopCount = (): number | undefined => performance.nodeTiming?.uvMetricsInfo?.loopCount;

/** On the scale of `clock.now()`. */
interface Hold {
  readonly work: Work;
  readonly fromMs: number;
  readonly toMs: number;
}

/** The starts and ends of a work's steps in their order, and whether it then waits for an answer or runs code. */
function marksOf({ startMs, steps }: Work): { atMs: number; calls: number }[] {
  const callsOf = (kind: string): number => Number(kind !== 'function' && kind !== 'graphql');
  const ended = (steps?.rows ?? []).flatMap(({ kind, start, duration, stretches = [start, start + duration] }) =>
    stretches.map((ms, at) => ({ atMs: startMs + ms, calls: callsOf(kind) * (at % 2 === 0 ? 1 : -1) })),
  );
  const open = (steps?.opened.list() ?? []).map((step) => ({ atMs: step.startMs, calls: callsOf(step.subject.kind) }));
  return [...ended, ...open].sort((a, b) => a.atMs - b.atMs);
}

/**
 * Tells whose work a stall was while no watchdog runs. Merely being under way is no evidence, since all other requests
 * were too. It takes one of three things:
 *
 * - the callback in which the work began took that long;
 * - a step of it had just begun or ended, and it went on as the stall ended, with no call open in between;
 * - a timer had woken it, and it ended in that same run of the timers.
 */
export class Witness {
  readonly stop: () => void;
  readonly #leastMs: number;
  #beatMs = clock.now();
  #budget = MAX_FOLLOWED;
  /** The work that began in the callback which is running. */
  #followed: Work | undefined;
  #certain: Hold | undefined;
  #woken: Hold | undefined;
  #betweenSteps: Hold[] = [];
  #readStack: ReturnType<typeof createStackReader> | undefined;
  #endings = 0;

  constructor(threshold: number) {
    this.#leastMs = LEAST_SHARE * threshold;
    this.stop = undoAll([
      anyWork.began.add((work) => this.#began(work)),
      anyWork.ended.add((work) => this.#ended(work)),
    ]);
  }

  #began(work: Work): void {
    if (this.#followed) this.#endFollowing(work.startMs);
    else if (this.#budget > 0) queueMicrotask(this.#afterPromises);
    if (this.#budget-- > 0) this.#followed = work;
  }

  /** A tick that a microtask queues runs once all promise callbacks have. */
  readonly #afterPromises = (): void => nextTick(this.#afterCallback);

  readonly #afterCallback = (): void => this.#endFollowing(clock.now());

  #endFollowing(nowMs: number): void {
    const work = this.#followed;
    this.#followed = undefined;
    if (!work) return;
    // The callback may go on after a job has ended, as when a timer runs a quick one and then blocks.
    const toMs = work.kind === 'job' && work.settled ? work.startMs + work.durationMs : nowMs;
    if (toMs - work.startMs >= this.#leastMs) this.#certain = { work, fromMs: work.startMs, toMs };
  }

  #ended(work: Work): void {
    const toMs = work.startMs + work.durationMs;
    const beatMs = this.#beatMs;
    if (toMs - beatMs < this.#leastMs || work.durationMs < this.#leastMs || work.outcome === 'cancelled') return;
    if (++this.#endings > MAX_FOLLOWED) return;
    this.#lookAtSteps(work, toMs);
    const hold = { work, fromMs: Math.max(beatMs, work.startMs), toMs };
    queueMicrotask(() => nextTick(() => guard('stalls.witness', () => this.#lookAtTimers(hold))));
  }

  /**
   * Our own timer is overdue. So work that a timer wakes after a stall has that one behind it in the same run of the
   * timers, and only work that was woken before the stall is the last of its run. That is wrong only where
   * the timer that blocked and the one that woke the work were both due before the stall began.
   */
  #lookAtTimers(hold: Hold): void {
    this.#readStack ??= createStackReader();
    const isAmongOthers = this.#readStack(undefined).some((site) => site.getFunctionName() === 'runNextTicks');
    // It was woken anew, so it did not run on from its last step.
    if (isAmongOthers)
      this.#betweenSteps = this.#betweenSteps.filter(({ work, toMs }) => work !== hold.work || toMs < hold.toMs);
    // Several that end at once were answered by somebody else's code.
    if (isAmongOthers || this.#endings > 1) return;
    this.#woken = hold;
    // Immediates come in the same turn of the loop only after I/O, which may have waited behind anything.
    const turn = loopCount();
    setImmediate(() => {
      if (this.#woken === hold && turn === loopCount()) this.#woken = undefined;
    });
  }

  #lookAtSteps(work: Work, endMs?: number): void {
    const marks = marksOf(work);
    let calls = 0;
    marks.forEach(({ atMs: fromMs, calls: change }, at) => {
      calls += change;
      const toMs = marks[at + 1]?.atMs ?? endMs ?? fromMs;
      if (calls === 0 && fromMs >= this.#beatMs && toMs - fromMs >= this.#leastMs)
        this.#betweenSteps.push({ work, fromMs, toMs });
    });
  }

  /** Who held the loop since the last beat, in which time it was busy and idle for so long. */
  culprit(busyMs: number, idleMs: number): Work | undefined {
    const isLong = ({ fromMs, toMs }: Hold): boolean => toMs - fromMs >= LEAST_SHARE * busyMs;
    const sure = this.#certain ?? this.#woken;
    if (sure) return isLong(sure) && !sure.work.leftOut ? sure.work : undefined;
    for (const work of runningWork()) if (work.steps) this.#lookAtSteps(work);
    // Had the loop been idle after that step, the work would have been waiting for something.
    const holds = this.#betweenSteps.filter(
      (hold) => isLong(hold) && idleMs <= hold.fromMs - this.#beatMs + IDLE_SLACK_MS,
    );
    const last = holds.sort((a, b) => a.fromMs - b.fromMs).at(-1);
    return last && holds.every(({ toMs }) => toMs >= last.toMs) ? last.work : undefined;
  }

  /** Says that the loop turns. */
  beat(): void {
    this.#beatMs = clock.now();
    this.#budget = MAX_FOLLOWED;
    this.#certain = undefined;
    this.#woken = undefined;
    this.#betweenSteps = [];
    this.#endings = 0;
  }
}
