import type { Judge, Symptom } from '../detector';
import { keyOf } from '../figures/subjects';
import { LONG_MS, type Waits } from '../figures/waits';
import { timeText } from '../wording';
import { placeText, quoted, whereOf, worstOfPlaces } from './places';

/** For a call that may be slow by design. It outlasts the usual long poll of 20 s. */
const PATIENCE_MS = 22_000;
const MIN_GIVEN_UP = 3;
const CRITICAL_COUNT = 5;

function isStuck({ place, isDatabase, isQuick, slowestMs, longestMs, unansweredMs, givenUp }: Waits): boolean {
  const usualMs = 2 * slowestMs;
  // A host may hold a call on purpose whenever it has no news. A database does not.
  const isNeverSlow = isDatabase && isQuick && slowestMs === 0 && place.kind === 'request';
  return (
    longestMs >= (isNeverSlow ? LONG_MS : Math.max(PATIENCE_MS, usualMs)) ||
    unansweredMs >= Math.max(PATIENCE_MS, usualMs) ||
    (givenUp >= MIN_GIVEN_UP && longestMs >= usualMs)
  );
}

function titleOf({ place, isDatabase, cause, waiting, isPartial, givenUp, longestMs, unansweredMs }: Waits): string {
  const counts = [
    waiting > 0 && `${isPartial ? 'at least ' : ''}${waiting} ${waiting === 1 ? 'call is' : 'calls are'} still waiting`,
    givenUp > 0 && `${givenUp} ${givenUp === 1 ? 'was' : 'were'} given up`,
  ].filter(Boolean);
  const target = isDatabase ? `"${quoted(cause())}"` : cause();
  const sentence = `${placeText(place)} has waited ${timeText(Math.max(longestMs, unansweredMs))} for ${target}`;
  return counts.length > 0 ? `${sentence}: ${counts.join(', and ')}` : sentence;
}

const weightOf = ({ waiting, givenUp }: Waits): number => Math.max(waiting, givenUp);

function symptomOf(waits: Waits): Symptom {
  return {
    key: keyOf(waits.place),
    severity: weightOf(waits) >= CRITICAL_COUNT ? 'critical' : 'warning',
    title: titleOf(waits),
    ...whereOf(waits.place),
    cause: waits.cause(),
    advice: waits.isDatabase
      ? 'Look for a transaction that holds a lock on those rows, and give the statement a timeout.'
      : 'Check that host, and give the call a timeout.',
    lastedMs: Math.max(waits.longestMs, waits.unansweredMs),
    ...waits.cite(),
  };
}

export const stuckWork: Judge<readonly Waits[]> = (figures) =>
  worstOfPlaces(figures.filter(isStuck), weightOf).map(symptomOf);
