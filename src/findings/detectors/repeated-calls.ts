import type { Judge, Symptom } from '../detector';
import type { Repeat, Repeats } from '../figures/repeats';
import { keyOf } from '../figures/subjects';
import { timeText } from '../wording';
import { placeText, quoted, whereOf } from './places';

const MIN_REQUESTS = 3;
/** Of the request's time. A long poll that asks the database now and then spends less. */
const MIN_SHARE = 0.1;
const RECENT_MS = 60_000;
const CRITICAL_MS = 1000;

const costsTime = ({ durationMs, requestMs }: Repeat): boolean => durationMs >= MIN_SHARE * requestMs;

export const repeatedCalls: Judge<readonly Repeats[]> = (figures) =>
  figures
    .map((repeats) => ({ ...repeats, costly: repeats.requests.filter(costsTime) }))
    .filter(({ requests, costly }) => costly.length >= Math.max(MIN_REQUESTS, requests.length / 2))
    .filter(({ costly }) => (costly.at(-1) as Repeat).agoMs <= RECENT_MS)
    .map((repeats) => {
      const typical = repeats.costly.toSorted((a, b) => a.durationMs - b.durationMs)[repeats.costly.length >> 1];
      return { ...repeats, typical: typical as Repeat };
    })
    .sort((a, b) => b.typical.durationMs - a.typical.durationMs)
    .map(({ place, statement, costly, cite, typical: { count, durationMs, requestMs } }): Symptom => {
      const cause = statement();
      const time = `${timeText(durationMs)} of its ${timeText(requestMs)}`;
      return {
        key: keyOf(place),
        severity: durationMs >= CRITICAL_MS ? 'critical' : 'warning',
        title: `${placeText(place)} runs "${quoted(cause)}" ${count} times in one request, for ${time}`,
        ...whereOf(place),
        cause,
        advice: 'Handle all rows in one statement, with a join, an IN list or a batch.',
        lastedMs: costly[0]?.agoMs,
        ...cite(),
      };
    });
