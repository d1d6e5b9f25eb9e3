import { card, el, note } from './elements';
import { counted, duration, isoSeconds, timeOfDay, whole } from './formats';
import { type Group, groupsOf } from './groups';
import { type Entry, OpeningList, twoLines } from './opening-list';
import type { Panel } from './panel';
import { culpritOf, errorView } from './stack';
import {
  addressOf,
  type Ended,
  errorTypeOf,
  isAbandoned,
  isRun,
  type Listing,
  readFailures,
  type Selection,
  together,
} from './work';

const MAX_FAILURES = 100;
/** A long list is most of what a refresh costs a service that already fails, so it is read less often. */
const LONG_LIST_EVERY_MS = 6000;

const placeOf = (work: Ended): Selection =>
  isRun(work) ? { job: work.name } : { route: work.route ?? '', method: work.request.method };

function whyNoError(work: Ended): string {
  if (isRun(work)) return 'No error is kept for this run.';
  return isAbandoned(work)
    ? 'The client closed the connection before an answer began. The exchanges show what it waited for.'
    : 'Nothing was thrown where we could see it. currentRequest().setError() gives the cause.';
}

/** `group` is the failures of one route or job and one type, newest first. */
function entryOf([key, group]: [string, Group<Ended>]): Entry {
  const [latest] = group;
  const { error, timestamp } = latest;
  const waited = isAbandoned(latest) && `after ${duration(isoSeconds(latest.timeTaken)).replace(' ', '\u00a0')}`;
  const type = errorTypeOf(latest);
  const where = isRun(latest) ? `job ${latest.name}` : `${latest.request.method} ${latest.route ?? '(no route)'}`;
  const href = addressOf({ show: 'failed', ...placeOf(latest), type });
  return {
    key,
    summary: [
      el('span', 'badge bad', `${whole(group.length)} ×`),
      twoLines(
        [el('b', {}, type), waited ? ` ${waited}` : error?.message && ` ${error.message}`],
        [where, culpritOf(error?.stack)],
      ),
      el('time', {}, timeOfDay(timestamp)),
    ],
    content: () => [
      error ? errorView(error) : note(whyNoError(latest)),
      el('p', {}, el('a', { href }, `Show these ${isRun(latest) ? 'runs' : 'exchanges'}`)),
    ],
  };
}

const entriesOf = (failures: readonly Ended[]): Entry[] =>
  groupsOf(failures, (work) => [placeOf(work), errorTypeOf(work)]).map(entryOf);

export function errorsPanel(): Panel {
  const [list, covered] = [new OpeningList(), el('span', 'note')];
  const element = card('Errors', covered, list.element);
  element.classList.add('half');
  let dueAt = 0;
  return {
    element,
    async update(now) {
      if (performance.now() < dueAt) return;
      const hasJobs = now.headline.jobs !== undefined && !now.appsOwn.includes('jobs');
      const listings: Listing[] = hasJobs ? ['exchanges', 'jobs'] : ['exchanges'];
      const answer = await together(listings.flatMap((each) => readFailures(now, each, { limit: MAX_FAILURES })));
      const failures = typeof answer === 'string' ? [] : answer;
      if (failures.length >= MAX_FAILURES) dueAt = performance.now() + LONG_LIST_EVERY_MS;
      const oldest = failures.at(-1);
      const noun = failures.some(isRun) ? 'failure' : 'failed request';
      covered.textContent = oldest
        ? `The last ${counted(failures.length, noun)}, since ${timeOfDay(oldest.timestamp)}`
        : '';
      const none = `No failed request ${hasJobs && now.paths.jobs ? 'or run ' : ''}is on record.`;
      list.showRead(answer, entriesOf, none);
    },
  };
}
