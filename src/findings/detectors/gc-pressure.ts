import type { Judge } from '../detector';
import { commonestTitle, groupsOf } from '../grouping';
import { sustained } from '../loop-time';
import type { Profile, ProfileFigures, Seen } from '../profile';
import { shareText } from '../wording';

const SPAN_MS = 12_000;
export const GC_SHARE = 0.15;
const [STAYS_AT, CRITICAL_AT] = [0.1, 0.4];
const LEAST_LOOKS = 5;
/** The share that a route needs to be named: of the looks just after a collection, or else of all that found code. */
const [MAIN_AFTER_GC, MAIN_OF_ALL] = [0.6, 0.8];
/** Of that route in the profile. One long request is a batch. */
const LEAST_REQUESTS = 3;

/** The looks that tell who allocates, and the share of them that singles a route out. */
function evidenceOf({ looks }: Profile): [Seen[], number] {
  const inCode = looks.filter(({ title }) => title !== undefined);
  const afterGc = inCode.filter((look) => look.afterGc);
  return afterGc.length >= LEAST_LOOKS ? [afterGc, MAIN_AFTER_GC] : [inCode, MAIN_OF_ALL];
}

export const gcPressure: Judge<ProfileFigures> = ({ readings, profile }, isOpen) => {
  const least = isOpen('') ? STAYS_AT : GC_SHARE;
  const time = sustained(readings, SPAN_MS, ({ gc, requests }) => gc >= least && requests > 0);
  if (!time || profile === undefined) return [];
  const symptom = {
    key: '',
    severity: time.gc >= CRITICAL_AT ? 'critical' : 'warning',
    title: `Garbage collection takes ${shareText(time.gc)} of the event loop's time`,
    advice: 'Allocate less in each request: stream or page large results, and reuse large buffers.',
    lastedMs: time.ms,
  } as const;
  if (profile === 'unavailable') return [symptom];
  const [evidence, mainShare] = evidenceOf(profile);
  const inRequests = evidence.filter(({ work }) => work?.kind === 'request');
  // A batch may allocate as it likes. A profile from before the pressure began says nothing of it.
  if (inRequests.length < evidence.length / 2 || profile.time.gc < STAYS_AT) return [];
  const [route, seen = []] = groupsOf(inRequests, ({ work }) => work?.name)[0] ?? [];
  if (route === undefined || seen.length < Math.max(LEAST_LOOKS, mainShare * evidence.length)) return [symptom];
  if ((profile.ended.get(route) ?? 0) < LEAST_REQUESTS) return [];
  const cause = commonestTitle(seen) as string;
  const title = `${symptom.title}, mostly for ${route}`;
  return [{ ...symptom, title, where: route, whereKind: 'request', cause, stack: profile.stacks.get(cause) }];
};
