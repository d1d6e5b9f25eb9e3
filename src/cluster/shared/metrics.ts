import { guard, reportFault } from '../../core/faults';
import { shareRun } from '../../core/share-run';
import { hasSayInHealth } from '../../health/availability';
import { isHealthStatus } from '../../health/reporting/metrics';
import type { Collector } from '../../metrics/collect';
import type { Family, ValuePoint } from '../../metrics/family';
import { mergeFamilies } from '../../metrics/merge';
import type { Channel, Reply } from '../channel';
import { readLedger, saveValues, type Values } from '../ledger';
import { negated, snapshotOf, totalsOf, withWorkerLabel } from './merge';
import { Resets } from './resets';

/** By folder, what this process left in a group at `stop()`, negated: after a new `start()` it must not count twice. */
const handedOver = new Map<string, Family[]>();

export interface SharedMetrics {
  /** Leaves this member's values where the others find them. */
  save(): Promise<void>;
  /** The same without waiting, for a process that exits. Observable instruments and registries stay as last saved. */
  saveNow(): void;
  /** `groupRemains`: the values saved last live on in the group. */
  close(groupRemains: boolean): void;
}

function workerGauges(workers: readonly { worker: string; stale: boolean }[]): Family[] {
  const stale = workers.map(({ worker, stale }): ValuePoint => ({ labels: { worker }, value: Number(stale) }));
  return [
    {
      name: 'actuator.workers',
      help: 'Processes and threads that this scrape covers.',
      type: 'gauge',
      points: [{ labels: {}, value: workers.length }],
    },
    {
      name: 'actuator.worker.stale',
      help: '1 when the worker did not answer this scrape in time, and its last values were used.',
      type: 'gauge',
      points: stale,
    },
  ];
}

function groupView(channel: Channel, worker: string, own: Family[], replies: Map<string, Reply<unknown>>): Family[] {
  const { members, retired } = readLedger(channel);
  const workers = [{ worker, stale: false }];
  const living: Values[] = [{ worker, hasSayInHealth: hasSayInHealth(), families: own }];
  const ended = [retired];
  for (const [id, values] of members) {
    const state = replies.get(id)?.state;
    // A number can be taken again while this scrape waits for a third member.
    if (state === 'gone' || workers.some((other) => other.worker === values.worker)) {
      ended.push(totalsOf(values.families));
    } else {
      workers.push({ worker: values.worker, stale: state === 'silent' });
      living.push(values);
    }
  }
  // Where none serves, as before the first listens, each tells its own state. A member of an older version has no flag.
  const someServe = living.some((member) => member.hasSayInHealth);
  const shown = living.map((member) => {
    const isHeard = member.hasSayInHealth !== false || !someServe;
    return withWorkerLabel(
      isHeard ? member.families : member.families.filter((one) => !isHealthStatus(one)),
      member.worker,
    );
  });
  return [...mergeFamilies([...shown, ...ended].flat()), ...workerGauges(workers)];
}

/** Makes a scrape of this process show the whole group, and answers the scrapes of the others. */
export function shareMetrics(collector: Collector, channel: Channel, worker: string, timeout: number): SharedMetrics {
  const counted = handedOver.get(channel.folder.path) ?? [];
  const resets = new Resets();
  let latest: Family[] = [];
  let closed = false;

  function keep(families: Family[]): Family[] {
    const rising = resets.carriedOver(families);
    const own = counted.length > 0 ? mergeFamilies([...rising, ...counted]) : rising;
    if (closed) return own;
    latest = families;
    saveValues(channel, { worker, hasSayInHealth: hasSayInHealth(), families: own });
    return own;
  }
  const report = shareRun(async () => keep(snapshotOf(await collector.collectLocal())));

  async function view(): Promise<Family[]> {
    try {
      // A process whose children never loaded us is still alone.
      if (channel.others().length === 0 && !channel.folder.has('retired')) return await collector.collectLocal();
      const [own, replies] = await Promise.all([report(), channel.askOthers('save', undefined, timeout)]);
      return groupView(channel, worker, own, replies);
    } catch (error) {
      reportFault('cluster.metrics', error);
      return collector.collectLocal();
    }
  }

  function saveNow(): void {
    const observed = latest.filter(({ origin }) => origin === 'observed' || origin === 'included');
    guard('cluster.save', () => keep([...snapshotOf(collector.collectNow()), ...observed]));
  }

  // From here on the others count this member, even if it is too busy ever to answer.
  saveValues(channel, { worker, hasSayInHealth: hasSayInHealth(), families: [] });
  channel.answer('save', async () => void (await report()));
  const narrow = collector.widen(shareRun(view));
  return {
    save: async () => {
      // A run that is under way may have read its values before the last request ended.
      for (let run = 0; run < 2; run++) await report().catch((error: unknown) => reportFault('cluster.save', error));
    },
    saveNow,
    close(groupRemains) {
      closed = true;
      narrow();
      // The app's instruments begin at zero after a new `start()`.
      const lasting = latest.filter(({ origin }) => origin !== 'recorded');
      handedOver.set(channel.folder.path, groupRemains ? negated(lasting) : []);
    },
  };
}
