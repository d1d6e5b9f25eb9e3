import type { Overview } from '../overview-data';
import { type Child, el, note } from './elements';
import type { Finding } from './finding';
import { bytes } from './formats';
import { type Entry, OpeningList, twoLines } from './opening-list';
import { ask } from './panel';
import { poolEntries, readPools } from './pools';
import { readRunning, runningEntries } from './running';
import { type Schedules, schedulesView, tasksOf } from './schedules';
import { shortFrame, stackView } from './stack';
import { readStalls } from './stall';
import { stallEntry } from './stalls-panel';
import { addressOf, type Ended, type Listing, readEnded, selectionNamed, together } from './work';
import { workEntry } from './work-view';

/** Each is a search, which a store makes page by page. */
const MAX_EXAMPLES = 5;
/** The most that `active` gives: older work of other routes may be ahead of what is sought. */
const MAX_RUNNING = 1000;

/** Under a heading. Its first entry `opens`, unless that would repeat the finding's own stack. */
function listView<Item>(
  title: string,
  answer: readonly Item[] | string,
  entriesOf: (items: readonly Item[]) => Entry[],
  empty: string,
  opens = true,
): Child[] {
  const list = new OpeningList();
  const [first] = list.showRead(answer, entriesOf, empty);
  if (first && opens) list.open(first.key, { focus: false });
  return [el('h3', {}, title), list.element];
}

type Source = (finding: Finding, now: Overview) => Promise<Child[]>;

const running: Source = async ({ kind, until, where, whereKind }, now) => {
  if (until || !['stuck_work', 'job_overdue', 'job_backlog'].includes(kind)) return [];
  const active = await readRunning(now, MAX_RUNNING);
  const isSought = ({ kind, name }: { kind: string; name: string }): boolean => kind === whereKind && name === where;
  const work = typeof active === 'string' ? active : active.work.filter(isSought);
  return listView('Running now', work, runningEntries, 'None of it is running now.');
};

const pool: Source = async ({ until, where, whereKind, pids }, now) => {
  if (until || whereKind !== 'pool') return [];
  const all = await readPools(now);
  const pools =
    typeof all === 'string' ? all : all.filter(({ name, pid }) => name === where && (!pid || pids?.includes(pid)));
  return listView('The pool now', pools, poolEntries, 'It has been closed.');
};

const schedule: Source = async ({ kind, where }, now) => {
  if (kind !== 'job_overdue') return [];
  const all = await ask<Schedules>(now, 'scheduledtasks');
  if (typeof all === 'string') return [note(all)];
  const tasks = tasksOf(all).filter(({ runnable }) => runnable.target === where);
  return tasks.length > 0 ? [el('h3', {}, 'Its schedule'), schedulesView(tasks, now.time)] : [];
};

const stalls: Source = async ({ stalls: ids, stack }, now) => {
  if (!ids?.length) return [];
  const all = await readStalls(now);
  const cited = typeof all === 'string' ? all : all.filter(({ id }) => ids.includes(id));
  return listView(
    'Stalls',
    cited,
    (some) => some.map((one) => stallEntry(one, now)),
    'They are no longer kept.',
    !stack,
  );
};

const examples: Source = async ({ exchanges = [], runs = [], stack }, now) => {
  const reads = (listing: Listing, ids: string[]) =>
    ids.slice(0, MAX_EXAMPLES).map((id) => readEnded(now, listing, { id, limit: 1 }));
  const all = [...reads('exchanges', exchanges), ...reads('jobs', runs)];
  if (all.length === 0) return [];
  const [found, known] = await Promise.all([together(all), readStalls(now)]);
  const seen = typeof known === 'string' ? [] : known;
  const entriesOf = (some: readonly Ended[]): Entry[] => some.map((work) => workEntry(work, seen, now));
  return listView('Examples', found, entriesOf, 'They are no longer kept.', !stack);
};

interface Allocation {
  size: number;
  title: string;
  stack: string;
}

const allocationEntry = ({ size, title, stack }: Allocation): Entry => ({
  key: title,
  summary: [el('span', 'badge note', bytes(size)), twoLines([el('b', {}, shortFrame(title))], [])],
  content: () => [stackView(stack)],
});

async function readAllocations(now: Overview): Promise<Child[]> {
  const answer = await ask<{ sampling: boolean; allocations: Allocation[] }>(now, 'allocations');
  const isText = typeof answer === 'string';
  const empty =
    !isText && answer.sampling ? 'Nothing that was sampled is still alive.' : 'The heap is not being sampled.';
  return listView(
    'Allocated and still alive',
    isText ? answer : answer.allocations,
    (all) => all.map(allocationEntry),
    empty,
  );
}

async function fillOnceRead(holder: HTMLElement, reading: Promise<Child[]>): Promise<void> {
  const parts = await reading.catch(() => [note('The service did not answer.')]);
  holder.replaceChildren(el('div', {}, ...parts));
}

/** Read only on a click, since each reading stops the app. */
function allocationsView(now: Overview): Child[] {
  const holder = el('div');
  async function onclick(): Promise<void> {
    button.disabled = true;
    await fillOnceRead(holder, readAllocations(now));
    button.disabled = false;
  }
  const button = el('button', { onclick }, 'Show allocations');
  return [el('div', 'controls', button, el('span', 'note', 'This stops the app for one full collection.')), holder];
}

function placeLink({ kind, where, whereKind }: Finding): Child {
  if (where === undefined || whereKind === undefined || whereKind === 'pool' || kind === 'previous_run') return false;
  const show = kind === 'failures' ? undefined : 'slowest';
  const href = addressOf({ show, ...selectionNamed({ kind: whereKind, name: where }) });
  return el(
    'p',
    {},
    el('a', { href }, `Show the ${show ?? 'newest'} ${whereKind === 'job' ? 'runs' : 'exchanges'} of ${where}`),
  );
}

/** What shows a finding, as it is at this moment. */
export function evidenceOf(finding: Finding, now: Overview): Child[] {
  const { kind, stack } = finding;
  const holder = el('div', 'evidence');
  const reads = [running, pool, schedule, stalls, examples].map((source) => source(finding, now));
  void fillOnceRead(
    holder,
    Promise.all(reads).then((parts) => parts.flat()),
  );
  return [
    stack && stackView(stack),
    ...(kind === 'memory_growth' ? allocationsView(now) : []),
    holder,
    placeLink(finding),
  ];
}
