import type { Judge, Symptom } from '../detector';
import type { Repeat, Repeats } from '../figures/repeats';
import { keyOf } from '../figures/subjects';
import { timeText } from '../wording';
import { placeText, quoted, whereOf, worstOfPlaces } from './places';

const MIN_REQUESTS = 3;
/** Of the request's time. A long poll that asks the database now and then spends less. */
const MIN_SHARE = 0.1;
const RECENT_MS = 60_000;
const CRITICAL_MS = 1000;

const costsTime = ({ durationMs, requestMs }: Repeat): boolean => durationMs >= MIN_SHARE * requestMs;

interface Loop extends Repeats {
  /** The median of the requests that it cost time. */
  readonly typical: Repeat;
  readonly lastedMs: number;
}

function loopIn(repeats: Repeats): Loop[] {
  const costly = repeats.requests.filter(costsTime);
  const isUsual = costly.length >= Math.max(MIN_REQUESTS, repeats.requests.length / 2);
  if (!isUsual || (costly.at(-1) as Repeat).agoMs > RECENT_MS) return [];
  const typical = costly.toSorted((a, b) => a.durationMs - b.durationMs)[costly.length >> 1] as Repeat;
  return [{ ...repeats, typical, lastedMs: (costly[0] as Repeat).agoMs }];
}

function symptomOf({ place, statement, lastedMs, cite, typical: { count, durationMs, requestMs } }: Loop): Symptom {
  const cause = statement();
  const time = `${timeText(durationMs)} of its ${timeText(requestMs)}`;
  return {
    key: keyOf(place),
    severity: durationMs >= CRITICAL_MS ? 'critical' : 'warning',
    title: `${placeText(place)} runs "${quoted(cause)}" ${count} times in one request, for ${time}`,
    ...whereOf(place),
    cause,
    advice: 'Handle all rows in one statement, with a join, an IN list or a batch.',
    lastedMs,
    ...cite(),
  };
}

export const repeatedCalls: Judge<readonly Repeats[]> = (figures) =>
  worstOfPlaces(figures.flatMap(loopIn), ({ typical }) => typical.durationMs).map(symptomOf);
