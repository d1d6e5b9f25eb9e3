import { type Exponential, sumOfExponentials } from '../../metrics/exponential';
import { anyWork } from '../../work/events';
import { runningWork } from '../../work/running';
import { type Work, WorkNote } from '../../work/work';
import type { Statement } from '../statements/known-statements';
import { type Sender, StatementTable, type Tally } from './table';

/** A statement's figures as plain data, which add up across a group. Nothing in them is masked yet. */
export interface Figures extends Pick<Tally, 'system' | 'statement' | 'blocks' | 'count' | 'errors' | 'totalTime'> {
  readonly isPartial: boolean;
  readonly times: Exponential;
  readonly senders: readonly Sender[];
}

export interface Snapshot {
  readonly figures: readonly Figures[];
  readonly dropped: number;
}

/** Past this many different statements, long work is booked early. */
const MAX_UNBOOKED = 100;

const table = new StatementTable();
/** What running work has sent. It is booked at the end, since a request's route may not be known before. */
const unbooked = new WorkNote<Map<Tally, number>>();

function book(work: Work): void {
  const sent = unbooked.of(work);
  if (sent === undefined) return;
  const { kind, name } = work;
  for (const [tally, count] of sent) tally.addSender(kind, name, count);
  sent.clear();
}

anyWork.ended.add(book);

function noteSender(tally: Tally, work: Work): void {
  if (work.settled) {
    tally.addSender(work.kind, work.name, 1);
    return;
  }
  let sent = unbooked.of(work);
  if (sent === undefined) {
    sent = new Map();
    unbooked.set(work, sent);
  }
  sent.set(tally, (sent.get(tally) ?? 0) + 1);
  if (sent.size > MAX_UNBOOKED) book(work);
}

/** Adds a call that is over. `work` is the request or job in which it began. */
export function recordQuery(
  system: string,
  statement: Pick<Statement, 'shape' | 'blocks'>,
  durationMs: number,
  failed: boolean,
  work: Work | undefined,
): void {
  const { shape } = statement;
  // A library may give its span any times.
  if (!shape || !(durationMs >= 0 && durationMs < Infinity)) return;
  const tally = table.tallyOf(system, shape, statement.blocks === true);
  tally.add(durationMs, failed);
  if (work !== undefined && !work.leftOut) noteSender(tally, work);
}

/** All statements of this process. */
export function snapshot(): Snapshot {
  const sendersOf = new Map(table.all().map((tally) => [tally, tally.senders.map((sender) => ({ ...sender }))]));
  for (const work of runningWork()) {
    const sent = unbooked.of(work);
    if (sent === undefined) continue;
    const { kind, name } = work;
    for (const [tally, count] of sent) {
      const senders = sendersOf.get(tally);
      const known = senders?.find((sender) => sender.name === name && sender.kind === kind);
      if (known !== undefined) known.count += count;
      else senders?.push({ kind, name, count });
    }
  }
  const figures = [...sendersOf].map(([tally, senders]) => {
    const { system, statement, blocks, isPartial, count, errors, totalTime, times } = tally;
    return { system, statement, blocks, isPartial, count, errors, totalTime, times: sumOfExponentials(times), senders };
  });
  return { figures, dropped: table.dropped };
}
