import type { Judge, Symptom } from '../detector';
import { commonestTitle, functionOf, groupsOf } from '../grouping';
import { sustained } from '../loop-time';
import type { ProfileFigures } from '../profile';
import { shareText, timeText } from '../wording';
import { GC_SHARE } from './gc-pressure';

const SPAN_MS = 12_000;
/** Of all time, in one function. */
const [OPENS_AT, STAYS_AT] = [0.25, 0.15];
/** A server that is busy with many cheap requests has no hot spot, and one long request is a batch. */
const [LEAST_MS_EACH, LEAST_REQUESTS] = [5, 10];
const LEAST_LOOKS = 30;
const CRITICAL_BUSY = 0.9;
/** Of a function's looks, the share that one route needs to be named. */
const MAIN_ROUTE = 0.6;

export const cpuHotSpot: Judge<ProfileFigures> = ({ readings, profile, stallThreshold }, isOpen) => {
  // Where collections take the time, they are the better cause.
  if (typeof profile !== 'object' || profile.looks.length < LEAST_LOOKS || profile.time.gc >= GC_SHARE) return [];
  const { time, looks, ended, stacks } = profile;
  const inRequests = looks.filter(({ work }) => work?.kind === 'request');
  return groupsOf(inRequests, functionOf).flatMap(([key, seen]): Symptom[] => {
    const least = isOpen(key) ? STAYS_AT : OPENS_AT;
    const share = (seen.length / looks.length) * (time.own / time.busy);
    const lately = share >= least && sustained(readings, SPAN_MS, ({ own }) => own >= least);
    if (!lately) return [];
    const routes = groupsOf(seen, ({ work }) => work?.name);
    const [route, inRoute] = routes[0] as (typeof routes)[number];
    const isOne = inRoute.length >= MAIN_ROUTE * seen.length;
    const named = isOne ? routes.slice(0, 1) : routes;
    const requests = named.reduce((sum, [name]) => sum + (ended.get(name) ?? 0), 0);
    const namedShare = isOne ? (share * inRoute.length) / seen.length : share;
    const eachMs = (namedShare * time.ms) / requests;
    if (requests < LEAST_REQUESTS || eachMs < LEAST_MS_EACH || eachMs >= stallThreshold) return [];
    const cause = commonestTitle(seen) as string;
    const whose = isOne ? route : `${routes.length} routes`;
    return [
      {
        key,
        severity: lately.busy >= CRITICAL_BUSY ? 'critical' : 'warning',
        title: `One function takes ${timeText(eachMs)} in each request of ${whose}, which is ${shareText(namedShare)} of the event loop's time`,
        ...(isOne && { where: route, whereKind: 'request' }),
        cause,
        stack: stacks.get(cause),
        advice: 'Make that function cheaper, cache its result, or move it to a worker thread.',
        lastedMs: lately.ms,
      },
    ];
  });
};
