import { undoAll } from '../../core/teardown';
import { maskText } from '../../redaction/mask';
import { maskFrames } from '../../redaction/stack';
import { type Look, startLooking } from '../../runtime/stalls/looks';
import { anyWork } from '../../work/events';
import type { Source } from '../detector';
import { groupsOf } from '../grouping';
import { type LoopReading, type LoopTime, sustained, timeBetween } from '../loop-time';
import type { Profile, ProfileFigures } from '../profile';
import { type Collection, onCollections } from './collections';
import { loopReadings } from './loop';

const [BUSY_FOR_MS, PROFILE_MS] = [4000, 6000];
/** From one profile's end to the next one's start: while nothing is found, and while something is. */
const [PAUSE_MS, PAUSE_WHEN_FOUND_MS] = [14_000, 54_000];
const [MAX_NAMES, MAX_STACKS] = [1000, 30];
const AFTER_GC_MS = 1;

const isBusy = ({ own, gc, requests }: LoopTime): boolean => requests > 0 && (own >= 0.25 || gc >= 0.1);
const isStillBusy = ({ own, gc }: LoopTime): boolean => own >= 0.15 || gc >= 0.05;

function profileOf(time: LoopTime, looks: Look[], ended: Map<string, number>, collections: Collection[]): Profile {
  const masked = new Map<string, string>();
  const shown = (name: string): string => masked.get(name) ?? (masked.set(name, maskText(name)).get(name) as string);
  const endsMs = collections.map(({ startMs, durationMs }) => startMs + durationMs);
  const commonest = groupsOf(looks, ({ title }) => title).slice(0, MAX_STACKS);
  return {
    time,
    looks: looks.map(({ atMs, work, title }) => ({
      work: work && !work.leftOut ? { kind: work.kind, name: shown(work.name) } : undefined,
      title,
      afterGc: endsMs.some((endMs) => atMs >= endMs && atMs - endMs <= AFTER_GC_MS),
    })),
    ended: new Map([...ended].map(([name, count]) => [shown(name), count])),
    stacks: new Map(commonest.map(([title, [look]]) => [title, maskFrames(look?.stack ?? '')])),
  };
}

interface Recording {
  readonly from: LoopReading;
  finish(to: LoopReading): Profile;
  stop(): void;
}

function record(from: LoopReading): Recording | undefined {
  const takeLooks = startLooking(PROFILE_MS);
  if (!takeLooks) return undefined;
  const ended = new Map<string, number>();
  const collections: Collection[] = [];
  const stopListening = undoAll([
    onCollections((latest) => collections.push(...latest)),
    anyWork.ended.add(({ kind, name }) => {
      if (kind === 'request' && ended.size < MAX_NAMES) ended.set(name, (ended.get(name) ?? 0) + 1);
    }),
  ]);
  return {
    from,
    finish(to) {
      stopListening();
      return profileOf(timeBetween(from, to), takeLooks(), ended, collections);
    },
    stop: undoAll([stopListening, takeLooks]),
  };
}

/** Has the watchdog look at the stack for a few seconds at a time, while requests keep the loop busy. */
export const profileFigures: Source<ProfileFigures> = ({ use, settings, findings }) => {
  const readLoop = use(loopReadings);
  let profile: ProfileFigures['profile'];
  let recording: Recording | undefined;
  let finishedAtMs = Number.NEGATIVE_INFINITY;

  function advance(readings: readonly LoopReading[]): void {
    const [before, now] = readings.slice(-2);
    if (!before || !now || !isStillBusy(timeBetween(readings.at(-3) ?? before, now))) {
      recording?.stop();
      [recording, profile] = [undefined, undefined];
    } else if (!recording) {
      const isFound = findings().some(({ kind, until }) => !until && ['cpu_hot_spot', 'gc_pressure'].includes(kind));
      const pauseMs = profile === undefined ? BUSY_FOR_MS : isFound ? PAUSE_WHEN_FOUND_MS : PAUSE_MS;
      if (now.atMs - finishedAtMs < pauseMs - 50 || !sustained(readings, BUSY_FOR_MS, isBusy)) return;
      recording = record(now);
      if (!recording) profile = 'unavailable';
    } else if (now.atMs - recording.from.atMs >= PROFILE_MS - 50) {
      [profile, recording, finishedAtMs] = [recording.finish(now), undefined, now.atMs];
    }
  }

  return {
    read() {
      const readings = readLoop();
      advance(readings);
      return { readings, profile, stallThreshold: settings.stalls.threshold };
    },
    stop: () => recording?.stop(),
  };
};
