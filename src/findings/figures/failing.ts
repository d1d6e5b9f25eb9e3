import { undoAll } from '../../core/teardown';
import { peerIn } from '../../databases/span-subject';
import { countOf } from '../../metrics/family';
import { seriesOfTimer } from '../../metrics/timer';
import type { TimerSeries } from '../../metrics/timer-series';
import { anyWork } from '../../work/events';
import { shownText } from '../../work/kept-text';
import type { StepKind } from '../../work/open-steps';
import { MAX_NAME_LENGTH } from '../../work/step-list';
import { callFailed, type FailedCall, failureTypeOf } from '../../work/steps';
import { type Work, WorkNote } from '../../work/work';
import type { Source } from '../detector';
import { type FailureFigures, FailureRecord } from './failure-record';
import { isOutage } from './outages';
import { keyOf, Ledger, type Place, placeOf } from './subjects';

export interface FailingPlace extends FailureFigures {
  readonly place: Place;
}

/** Only calls that found it down count as failed. */
export interface FailingPeer extends FailureFigures {
  /** `host:port`, masked. */
  readonly peer: string;
  readonly isDatabase: boolean;
  /** The last that had such a call. */
  readonly place: Place | undefined;
}

export interface Failing {
  readonly places: readonly FailingPlace[];
  readonly peers: readonly FailingPeer[];
}

const KEPT_MS = 3_600_000;
/** A weekly job fails for the third time after two weeks. */
const JOBS_KEPT_MS = 31 * 86_400_000;

/** Calls are counted from their timers, so that one which succeeds costs nothing more. */
const TIMERS: readonly [name: string, kind: StepKind][] = [
  ['db.client.operation.duration', 'database'],
  ['http.client.request.duration', 'http'],
  ['rpc.client.call.duration', 'remote'],
  ['messaging.client.operation.duration', 'remote'],
];

interface Peer {
  readonly record: FailureRecord;
  isDatabase: boolean;
  place?: Place;
}

/** The peer that a unit of work has found down. */
const foundDown = new WorkNote<Peer>();

/** Without our plugin, a request whose GraphQL operation has failed is a success. */
const failedOperation = new WorkNote<{ errorType: string; error: unknown }>();

class PeerWatcher {
  readonly #peers = new Ledger<Peer>();
  readonly #counted = new WeakMap<TimerSeries, number>();

  failed(call: FailedCall, keepsErrors: boolean): void {
    const type = failureTypeOf(call);
    const address = isOutage(call.subject.kind, type) ? call.subject.peer : undefined;
    if (address === undefined) return;
    // A timer's labels have no brackets around an IPv6 address, and not the database with which a pool's name ends.
    const peer = this.#peerAt(address.replace(/^\[(.*)\]/, '$1').replace(/(?<=:\d+)\/.*/, ''));
    peer.record.sample(type, keepsErrors ? call.error : undefined);
    if (call.work !== undefined) foundDown.set(call.work, peer);
  }

  ended(work: Work): void {
    const peer = foundDown.of(work);
    if (peer === undefined) return;
    peer.record.examples.add(work);
    peer.place = { kind: work.kind, name: work.name, operation: work.operation };
  }

  /** What has ended since the last round counts only with `counts`. */
  read(nowMs: number, counts: boolean): FailingPeer[] {
    const outages: [Peer, number, string][] = [];
    for (const [name, kind] of TIMERS) {
      for (const series of seriesOfTimer(name)) {
        const added = this.#addedTo(series);
        const { status, 'error.type': type } = series.labels;
        const address = counts && added > 0 && status !== 'cancelled' ? peerIn(series.labels) : undefined;
        if (address === undefined) continue;
        const peer = this.#peerAt(address);
        peer.isDatabase = kind === 'database';
        if (status === 'error' && isOutage(kind, String(type))) outages.push([peer, added, String(type)]);
        else peer.record.succeed(added);
      }
    }
    for (const [{ record }, count, type] of outages) {
      record.fail(count);
      record.sample(type, undefined);
    }
    return [...this.#peers].flatMap(([address, { record, isDatabase, place }]) => {
      const figures = record.read(nowMs, KEPT_MS);
      if (figures === undefined) return [];
      return { ...figures, peer: shownText(address, MAX_NAME_LENGTH), isDatabase, place: place && placeOf(place) };
    });
  }

  #addedTo(series: TimerSeries): number {
    const [count, before = 0] = [countOf(series), this.#counted.get(series)];
    if (count !== before) this.#counted.set(series, count);
    return count < before ? count : count - before;
  }

  #peerAt(address: string): Peer {
    return this.#peers.get(address) ?? this.#peers.add(address, { record: new FailureRecord(), isDatabase: false });
  }
}

export const failing: Source<Failing> = ({ settings, isStarting }) => {
  const keepsErrors = settings.exchanges.include.includes('error');
  const places = new Ledger<{ record: FailureRecord; place?: Place }>();
  const peers = new PeerWatcher();
  let wasStarting = true;

  function ended(work: Work): void {
    peers.ended(work);
    if (work.outcome === 'cancelled') return;
    const key = keyOf(work);
    const entry = places.get(key) ?? places.add(key, { record: new FailureRecord() });
    const failure = work.outcome === 'error' ? work : failedOperation.of(work);
    if (failure === undefined) {
      entry.record.succeed(1);
      return;
    }
    entry.place ??= placeOf(work);
    entry.record.fail(1);
    entry.record.sample(failure.errorType ?? '_OTHER', keepsErrors ? failure.error : undefined);
    entry.record.examples.add(work);
  }

  function failed(call: FailedCall): void {
    const { subject, work, error } = call;
    if (subject.kind !== 'graphql') peers.failed(call, keepsErrors);
    else if (work !== undefined) failedOperation.set(work, { errorType: failureTypeOf(call), error });
  }

  return {
    stop: undoAll([anyWork.ended.add(ended), callFailed.add(failed)]),
    read(nowMs) {
      // An app that is starting may well wait for its database.
      const counts = !wasStarting;
      wasStarting = isStarting();
      return {
        peers: peers.read(nowMs, counts),
        places: [...places.values()].flatMap(({ record, place }) => {
          const figures = record.read(nowMs, place?.kind === 'job' ? JOBS_KEPT_MS : KEPT_MS);
          return figures && place ? { ...figures, place } : [];
        }),
      };
    },
  };
};
