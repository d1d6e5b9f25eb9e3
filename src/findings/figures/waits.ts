import { clock } from '../../core/time/clock';
import { anyWork } from '../../work/events';
import { keptForMasking, shownDetail, shownText } from '../../work/kept-text';
import { isAwaited, isRemote, type Subject } from '../../work/open-steps';
import { runningWork } from '../../work/running';
import { MAX_DETAIL_LENGTH, MAX_NAME_LENGTH, type Step } from '../../work/step-list';
import type { Work } from '../../work/work';
import { ROUND_MS, type Source } from '../detector';
import { type Cite, Examples, keyOf, Ledger, type Place, placeOf } from './subjects';

/** A wait is followed from this age on. */
export const LONG_MS = 10_000;
/** Work whose calls all took less is quick. */
const SLOW_MS = 5000;
/** After so many quick successes in a row, a place is known to be quick. */
const QUICK_RUN = 5;
/** Slow calls are forgotten after this long, and this many quick successes, with none. */
const [SLOW_KEPT_MS, SLOW_KEPT_RUN] = [86_400_000, 100];
/** How long it is remembered that a wait was given up, and how long a call is followed after that. */
const [GIVEN_UP_KEPT_MS, ORPHAN_KEPT_MS] = [20_000, 60_000];
/** Of running work in one round, so that it stays short. The next round goes on from there. */
const MAX_LOOKS = 1500;
const MAX_ORPHANS = 500;
const MAX_GIVEN_UP = 1000;
/** Thousands that are stuck may each have a statement of their own. */
const [MAX_PLACES, MAX_TARGETS] = [100, 5];
/** So many that wait at once for a statement which used to be quick are an incident, and teach nothing. */
const PILE_UP = 3;

/** The long waits of one place for one statement or host. */
export interface Waits {
  readonly place: Place;
  readonly isDatabase: boolean;
  /** The statement, or else the host. Masked. */
  cause(): string;
  /** How many calls have waited for over `LONG_MS`, and still do. */
  readonly waiting: number;
  /** Too much runs for all to be counted. */
  readonly isPartial: boolean;
  /** How many were given up after that long, lately, by their client or by the app. */
  readonly givenUp: number;
  /** The longest of both. */
  readonly longestMs: number;
  /** For how long one call after another has waited, with no success of this place. */
  readonly unansweredMs: number;
  /** Its last successes had only quick calls. */
  readonly isQuick: boolean;
  /** The longest call of a success, if that was slow, or else 0. */
  readonly slowestMs: number;
  readonly cite: Cite;
}

interface Habit {
  quickRun: number;
  slowestMs: number;
  slowAtMs: number;
  succeededAtMs: number;
  learnsFromMs: number;
}

interface Episode extends Pick<Waits, 'place' | 'isDatabase' | 'cause'> {
  readonly placeKey: string;
  /** Not masked. */
  readonly target: string;
  readonly examples: Examples;
  givenUp: { atMs: number; waitedMs: number }[];
  sinceMs: number;
  seenMs: number;
  /** Of this round. */
  waiting: number;
  longestMs: number;
  ownSlowestMs: number;
}

interface Orphan {
  readonly step: Step;
  readonly place: Place;
  readonly sinceMs: number;
  readonly endMs: number;
}

/** Once an answer has begun it may be a download or a stream of events, and take any time. */
const isUnanswered = (subject: Subject): boolean =>
  isRemote(subject) && subject.answeredMs === undefined && isAwaited(subject);

const targetOf = (subject: Subject): string =>
  (subject.kind === 'database' ? subject.detail : subject.peer) ?? subject.name;

function shownTarget(target: string, isStatement: boolean): string {
  const start = keptForMasking(target, MAX_DETAIL_LENGTH);
  return isStatement ? shownDetail(start, MAX_DETAIL_LENGTH) : shownText(start, MAX_NAME_LENGTH);
}

/** Follows what running work waits for, and learns from successes how long the calls of each place may take. */
class WaitWatcher {
  readonly #habits = new Ledger<Habit>();
  /** By place. */
  readonly #episodes = new Map<string, Episode[]>();
  readonly #sending = new WeakMap<Step, { bytes: number; sinceMs: number }>();
  #orphans: Orphan[] = [];
  #next = 0;

  ended(work: Work): void {
    const { steps, outcome } = work;
    if (steps === undefined) return;
    const endMs = work.startMs + work.durationMs;
    if (outcome === 'success') {
      if (steps.longestCallMs > 0) this.#learn(this.#habitOf(keyOf(work)), steps.longestCallMs, endMs);
      return;
    }
    const step = steps.orphans?.findLast(({ subject }) => isUnanswered(subject));
    if (step === undefined || (outcome === 'cancelled' && work.isStreaming)) return;
    const sinceMs = Math.max(this.#sending.get(step)?.sinceMs ?? step.startMs, steps.lastEndMs);
    const place = { kind: work.kind, name: work.name, operation: work.operation };
    if (this.#orphans.length < MAX_ORPHANS) this.#orphans.push({ step, place, sinceMs, endMs });
    const episode = this.#episodeOf(place, step, sinceMs, endMs);
    episode?.examples.add(work);
    if (episode && endMs - sinceMs >= LONG_MS && episode.givenUp.length < MAX_GIVEN_UP) {
      episode.givenUp.push({ atMs: endMs, waitedMs: endMs - sinceMs });
    }
  }

  read(): Waits[] {
    const nowMs = clock.now();
    for (const episode of this.#all()) Object.assign(episode, { waiting: 0, longestMs: 0 });
    const isPartial = !this.#lookAtRunning(nowMs) || this.#orphans.length >= MAX_ORPHANS;
    this.#orphans = this.#orphans.filter(
      ({ step, endMs }) => step.state === 'orphaned' && nowMs - endMs < ORPHAN_KEPT_MS && isUnanswered(step.subject),
    );
    for (const { place, step, sinceMs } of this.#orphans) this.#count(place, step, sinceMs, nowMs);
    for (const [key, episodes] of this.#episodes) {
      const recent = episodes.filter(({ seenMs }) => nowMs - seenMs <= GIVEN_UP_KEPT_MS);
      if (recent.length > 0) this.#episodes.set(key, recent);
      else this.#episodes.delete(key);
    }
    return this.#all().map((episode) => ({ ...this.#figuresOf(episode, nowMs), isPartial }));
  }

  #all(): Episode[] {
    return [...this.#episodes.values()].flat();
  }

  #habitOf(key: string): Habit {
    const never = Number.NEGATIVE_INFINITY;
    return (
      this.#habits.get(key) ??
      this.#habits.add(key, { quickRun: 0, slowestMs: 0, slowAtMs: never, succeededAtMs: never, learnsFromMs: never })
    );
  }

  #learn(habit: Habit, callMs: number, endMs: number): void {
    habit.succeededAtMs = endMs;
    if (callMs < SLOW_MS) {
      if (++habit.quickRun >= SLOW_KEPT_RUN && endMs - habit.slowAtMs > SLOW_KEPT_MS) habit.slowestMs = 0;
    } else if (endMs >= habit.learnsFromMs) {
      Object.assign(habit, { quickRun: 0, slowestMs: Math.max(habit.slowestMs, callMs), slowAtMs: endMs });
    }
  }

  /** Says whether it got through all of it. */
  #lookAtRunning(nowMs: number): boolean {
    const running = runningWork();
    let looks = 0;
    for (let passed = 0; passed < running.length; passed++) {
      if (looks === MAX_LOOKS) return false;
      this.#next = (this.#next + 1) % running.length;
      const work = running[this.#next] as Work;
      if (nowMs - work.startMs < ROUND_MS || work.steps?.opened.isEmpty !== false) continue;
      this.#lookAt(work, nowMs);
      looks++;
    }
    return true;
  }

  /** Work that has begun or ended another call since is making progress, so only its newest call counts. */
  #lookAt(work: Work, nowMs: number): void {
    const { steps } = work;
    const step = steps?.opened.newest(isUnanswered);
    if (steps === undefined || step === undefined || work.isStreaming) return;
    const episode = this.#count(work, step, Math.max(this.#sentAtMs(step, nowMs), steps.lastEndMs), nowMs);
    // The earlier calls of a long job show what is usual, before it has ever succeeded.
    if (episode && steps.longestCallMs >= SLOW_MS) {
      episode.ownSlowestMs = Math.max(episode.ownSlowestMs, steps.longestCallMs);
    }
  }

  /** When the call was last seen to send something. */
  #sentAtMs(step: Step, nowMs: number): number {
    const bytes = step.subject.bytesSent;
    if (bytes === undefined) return step.startMs;
    const before = this.#sending.get(step);
    if (before?.bytes === bytes) return before.sinceMs;
    const sinceMs = before ? nowMs : step.startMs;
    this.#sending.set(step, { bytes, sinceMs });
    return sinceMs;
  }

  #count(place: Place, step: Step, sinceMs: number, nowMs: number): Episode | undefined {
    const episode = this.#episodeOf(place, step, sinceMs, nowMs);
    if (episode && nowMs - sinceMs >= LONG_MS) {
      episode.waiting++;
      episode.longestMs = Math.max(episode.longestMs, nowMs - sinceMs);
    }
    return episode;
  }

  /** A long wait begins an episode, and any wait for the same thing keeps it going. */
  #episodeOf(place: Place, { subject }: Step, sinceMs: number, nowMs: number): Episode | undefined {
    const isLong = nowMs - sinceMs >= LONG_MS;
    if (!isLong && this.#episodes.size === 0) return undefined;
    const placeKey = keyOf(place);
    const target = targetOf(subject);
    const episodes = this.#episodes.get(placeKey);
    const known = episodes?.find((episode) => episode.target === target);
    if (known) {
      if (sinceMs - known.seenMs > 2 * ROUND_MS) known.sinceMs = sinceMs;
      known.seenMs = nowMs;
    }
    if (known || !isLong) return known;
    if (episodes ? episodes.length >= MAX_TARGETS : this.#episodes.size >= MAX_PLACES) return undefined;
    const isDatabase = subject.kind === 'database';
    const episode: Episode = {
      target,
      place: placeOf(place),
      placeKey,
      isDatabase,
      cause: () => shownTarget(target, isDatabase),
      examples: new Examples(),
      givenUp: [],
      sinceMs,
      seenMs: nowMs,
      waiting: 0,
      longestMs: 0,
      ownSlowestMs: 0,
    };
    this.#episodes.set(placeKey, [...(episodes ?? []), episode]);
    return episode;
  }

  #figuresOf(episode: Episode, nowMs: number): Omit<Waits, 'isPartial'> {
    const { place, isDatabase, cause, waiting, sinceMs, seenMs, examples } = episode;
    const habit = this.#habitOf(episode.placeKey);
    const isQuick = habit.quickRun >= QUICK_RUN;
    if (isQuick && isDatabase && waiting >= PILE_UP) habit.learnsFromMs = nowMs + LONG_MS;
    episode.givenUp = episode.givenUp.filter(({ atMs }) => nowMs - atMs <= GIVEN_UP_KEPT_MS);
    return {
      place,
      isDatabase,
      cause,
      waiting,
      givenUp: episode.givenUp.length,
      longestMs: Math.max(episode.longestMs, ...episode.givenUp.map(({ waitedMs }) => waitedMs)),
      unansweredMs: Math.max(0, seenMs - Math.max(sinceMs, habit.succeededAtMs)),
      isQuick,
      slowestMs: Math.max(habit.slowestMs, episode.ownSlowestMs),
      cite: examples.cite,
    };
  }
}

export const waits: Source<readonly Waits[]> = () => {
  const watcher = new WaitWatcher();
  return { stop: anyWork.ended.add((work) => watcher.ended(work)), read: () => watcher.read() };
};
