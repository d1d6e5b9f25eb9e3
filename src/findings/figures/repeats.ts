import { ownText } from '../../core/data/own-text';
import { clock } from '../../core/time/clock';
import { anyWork } from '../../work/events';
import { keptForMasking, shownDetail } from '../../work/kept-text';
import { MAX_DETAIL_LENGTH, type Row } from '../../work/step-list';
import type { Work } from '../../work/work';
import type { Source } from '../detector';
import { type Cite, Examples, keyOf, Ledger, type Place, placeOf } from './subjects';

/** A request that ran one statement many times before it began to answer. */
export interface Repeat {
  readonly agoMs: number;
  readonly count: number;
  /** Of all those calls together, and of the request. */
  readonly durationMs: number;
  readonly requestMs: number;
}

export interface Repeats {
  readonly place: Place;
  statement(): string;
  /** The latest, oldest first. */
  readonly requests: readonly Repeat[];
  readonly cite: Cite;
}

interface Entry {
  readonly place: Place;
  readonly statement: string;
  readonly examples: Examples;
  readonly requests: (Omit<Repeat, 'agoMs'> & { endMs: number })[];
}

/** These read the next page of a cursor, or only surround the statement that is to blame. */
const MEANT_TO_REPEAT = /^(FETCH|[HSZ]?SCAN|BEGIN|START|COMMIT|ROLLBACK|SAVEPOINT|RELEASE)\b/;
const MAX_REQUESTS = 10;
const KEPT_MS = 600_000;

export const repeats: Source<readonly Repeats[]> = () => {
  const ledger = new Ledger<Entry>();

  function note(work: Work, { name, detail = name, count, duration }: Readonly<Row>): void {
    const key = `${keyOf(work)}\n${detail.slice(0, MAX_DETAIL_LENGTH)}`;
    const { examples, requests } =
      ledger.get(key) ??
      ledger.add(ownText(key), {
        place: placeOf(work),
        statement: keptForMasking(detail, MAX_DETAIL_LENGTH),
        examples: new Examples(),
        requests: [],
      });
    examples.add(work);
    requests.push({ endMs: work.startMs + work.durationMs, count, durationMs: duration, requestMs: work.durationMs });
    if (requests.length > MAX_REQUESTS) requests.shift();
  }

  return {
    // A job that loops over queries keeps nobody waiting.
    stop: anyWork.ended.add((work) => {
      if (work.steps?.loops === undefined || work.kind !== 'request') return;
      const loops = work.steps.loops.filter(({ name }) => !MEANT_TO_REPEAT.test(name));
      const [slowest] = loops.sort((a, b) => b.duration - a.duration);
      if (slowest) note(work, slowest);
    }),
    read() {
      const nowMs = clock.now();
      for (const [key, { requests }] of ledger) if (nowMs - (requests.at(-1)?.endMs ?? 0) > KEPT_MS) ledger.delete(key);
      return Array.from(ledger.values(), ({ place, statement, examples, requests }) => ({
        place,
        statement: () => shownDetail(statement, MAX_DETAIL_LENGTH),
        requests: requests.map(({ endMs, ...request }) => ({ ...request, agoMs: nowMs - endMs })),
        cite: examples.cite,
      }));
    },
  };
};
