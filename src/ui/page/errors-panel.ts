import { card, el, note } from './elements';
import { addressOf, type Exchange, errorTypeOf, isAbandoned, readFailures } from './exchange';
import { errorView } from './exchange-view';
import { counted, duration, isoSeconds, timeOfDay, whole } from './formats';
import { type Entry, OpeningList } from './opening-list';
import type { Panel } from './panel';
import { culpritOf } from './stack';

const MAX_FAILURES = 100;

/** `group` is the failures of one route and type, newest first. */
function entryOf([key, group]: [string, Exchange[]]): Entry {
  const latest = group[0] as Exchange;
  const { route, request, error, timestamp } = latest;
  const waited = isAbandoned(latest) && `after ${duration(isoSeconds(latest.timeTaken)).replace(' ', '\u00a0')}`;
  const type = errorTypeOf(latest);
  const where = [`${request.method} ${route ?? '(no route)'}`, culpritOf(error?.stack)].filter(Boolean).join(' · ');
  const href = addressOf({ show: 'failed', route: route ?? '', method: request.method, type });
  return {
    key,
    summary: [
      el('span', 'badge bad', `${whole(group.length)} ×`),
      el(
        'span',
        'grow',
        el('span', 'line', el('b', {}, type), waited ? ` ${waited}` : error?.message && ` ${error.message}`),
        el('small', 'aside', where),
      ),
      el('time', {}, timeOfDay(timestamp)),
    ],
    content: () => [
      errorView(latest) ??
        note(
          waited
            ? 'The client closed the connection before an answer began. The exchanges show what it waited for.'
            : 'Nothing was thrown where we could see it. currentRequest().setError() gives the cause.',
        ),
      el('p', {}, el('a', { href }, 'Show these exchanges')),
    ],
  };
}

function grouped(failures: readonly Exchange[]): [string, Exchange[]][] {
  const groups = new Map<string, Exchange[]>();
  for (const failure of failures) {
    const key = JSON.stringify([failure.request.method, failure.route, errorTypeOf(failure)]);
    groups.set(key, [...(groups.get(key) ?? []), failure]);
  }
  return [...groups].sort(([, one], [, other]) => other.length - one.length);
}

export function errorsPanel(): Panel {
  const [list, covered] = [new OpeningList(), el('span', 'note')];
  const element = card('Errors', covered, list.element);
  element.classList.add('half');
  return {
    element,
    async update(now) {
      const answer = await readFailures(now, MAX_FAILURES);
      const failures = typeof answer === 'string' ? [] : answer;
      const oldest = failures.at(-1);
      covered.textContent = oldest
        ? `The last ${counted(failures.length, 'failed request')}, since ${timeOfDay(oldest.timestamp)}`
        : '';
      list.show(
        grouped(failures).map(entryOf),
        typeof answer === 'string' ? answer : 'No failed request is on record.',
      );
    },
  };
}
