import type { Overview } from '../overview-data';
import { el } from './elements';
import { evidenceOf } from './evidence';
import type { Finding } from './finding';
import { counted, moment } from './formats';
import { type Entry, OpeningList } from './opening-list';
import { askFor, type Panel } from './panel';

const OFF = 'findings: false or ACTUATOR_FINDINGS=false has turned them off, so nothing is looked for.';

interface Verdict {
  state: 'good' | 'warn' | 'bad' | 'unknown';
  heading: string;
  remark: string;
}

/** "Nothing found" is said only of a service that has looked, in all of its processes. */
function verdictOf(answer: Finding[] | string, { findings: { excluded }, workers }: Overview): Verdict {
  if (answer === OFF) return { state: 'unknown', heading: 'Findings are off', remark: OFF };
  if (typeof answer === 'string') return { state: 'unknown', heading: 'Findings cannot be read', remark: answer };
  const open = answer.filter(({ until }) => !until);
  if (open.length > 0) {
    const state = open.some(({ severity }) => severity === 'critical') ? 'bad' : 'warn';
    return { state, heading: counted(open.length, 'finding'), remark: '' };
  }
  if (workers.silent > 0) {
    const remark = `${counted(workers.silent, 'worker')} gave no answer, and the others have no finding.`;
    return { state: 'warn', heading: 'Findings are incomplete', remark };
  }
  const remark = excluded.length > 0 ? `Not looked for: ${excluded.join(', ')}.` : '';
  return { state: 'good', heading: 'Nothing found', remark };
}

function entryOf(finding: Finding, now: Overview): Entry {
  const { id, kind, severity, since, until, title, cause, advice, pids = [] } = finding;
  const tone = until ? 'note' : severity === 'critical' ? 'bad' : 'warn';
  const from = moment(since, now.time);
  const processes = now.workers.answered > 1 && pids.length > 0 ? `, in process ${pids.join(', ')}` : '';
  return {
    key: id,
    summary: [
      el('span', `badge ${tone}`, until ? 'over' : severity),
      el('span', 'grow finding', el('b', {}, title), cause && !title.includes(cause) && el('small', 'aside', cause)),
      el('time', {}, until ? `${from} to ${moment(until, now.time)}` : `since ${from}`),
    ],
    content: () => [el('p', {}, `${advice} `, el('small', 'note', kind + processes)), ...evidenceOf(finding, now)],
  };
}

export function findingsPanel(): Panel {
  const [heading, remark] = [el('h2', {}, 'Findings'), el('span', 'note')];
  const [current, past, pastTitle] = [new OpeningList(), new OpeningList(), el('summary')];
  const earlier = el('details', { hidden: true }, pastTitle, past.element);
  const element = el(
    'section',
    { className: 'card verdict', ariaLabel: 'Findings' },
    el('div', { ariaLive: 'polite' }, heading, remark),
    current.element,
    earlier,
  );

  function say(verdict: Verdict): void {
    element.dataset.state = verdict.state;
    // A screen reader would say the same words again.
    if (heading.textContent !== verdict.heading) heading.textContent = verdict.heading;
    if (remark.textContent !== verdict.remark) remark.textContent = verdict.remark;
  }

  return {
    element,
    async update(now) {
      const answer = now.findings.enabled ? await askFor<Finding>(now, 'findings', 'findings') : OFF;
      const all = typeof answer === 'string' ? [] : answer;
      // One that ends while somebody reads it stays where it is.
      const isCurrent = ({ id, until }: Finding): boolean => !until || current.isOpen(id);
      const over = all.filter((finding) => !isCurrent(finding));
      say(verdictOf(answer, now));
      current.show(
        all.filter(isCurrent).map((finding) => entryOf(finding, now)),
        '',
      );
      past.show(
        over.map((finding) => entryOf(finding, now)),
        '',
      );
      pastTitle.textContent = `${counted(over.length, 'finding')} ended in the last hour`;
      earlier.hidden = over.length === 0;
    },
    lose: () => say({ state: 'unknown', heading: 'Findings cannot be read', remark: 'The service does not answer.' }),
  };
}
