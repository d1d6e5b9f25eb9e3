import { guard, reportFault } from '../../core/faults';
import { shareRun } from '../../core/share-run';
import type { Member, Reply, SharedPart } from '../../core/sharing';
import type { Family, ValuePoint } from '../family';
import { mergeFamilies } from '../merge';
import { negatedTotalsOf, snapshotOf, totalsOf, withWorkerLabel } from './families';
import { Glance } from './glance';
import { type Ledger, readLedger, retire, saveValues, type Values } from './ledger';
import { Resets } from './resets';

/** By folder, what this process left in a group at `stop()`, negated: after a new `start()` it must not count twice. */
const handedOver = new Map<string, Family[]>();

interface OwnMetrics {
  collectNow(): Family[];
  collectLocal(): Promise<Family[]>;
}

export interface GroupMetrics extends SharedPart {
  collect(): Promise<Family[]>;
  readonly glance: Glance;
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

function groupView(own: Values, replies: Map<string, Reply<boolean>>, ledger: Ledger, isOld: boolean): Family[] {
  const { members, retired } = ledger;
  const workers = [{ worker: own.worker, stale: false }];
  const living = [own];
  const ended = [retired];
  for (const [id, values] of members) {
    const reply = replies.get(id);
    // A number can be taken again while this scrape waits for a third member.
    if (reply?.state === 'gone' || workers.some((other) => other.worker === values.worker)) {
      ended.push(totalsOf(values.families));
    } else {
      const isUnsaved = reply?.state === 'answered' && reply.value === false;
      workers.push({ worker: values.worker, stale: isOld || isUnsaved || reply?.state === 'silent' });
      living.push(values);
    }
  }
  // Where none serves, as before the first listens, each tells its own state. A member of an older version has no flag.
  const someServe = living.some((one) => one.hasSayInHealth);
  const shown = living.map(({ worker, hasSayInHealth, families }) =>
    withWorkerLabel(someServe && hasSayInHealth === false ? families.filter((one) => !one.isHealth) : families, worker),
  );
  return [...mergeFamilies([...shown, ...ended].flat()), ...workerGauges(workers)];
}

/** Makes a scrape of this process show the whole group, and answers the scrapes of the others. */
export function shareMetrics(collector: OwnMetrics, member: Member): GroupMetrics {
  const { folder, worker } = member;
  const counted = handedOver.get(folder.path) ?? [];
  const resets = new Resets();
  let latest: Family[] = [];
  let ledger: Ledger = { members: new Map(), retired: [], retiredIds: [] };
  let isSaved = true;
  let hasLeft = false;

  function keep(families: Family[]): Values {
    const rising = resets.carriedOver(families);
    const own = counted.length > 0 ? mergeFamilies([...rising, ...counted]) : rising;
    const values = { worker, hasSayInHealth: member.hasSayInHealth(), families: own };
    if (hasLeft) return values;
    latest = families;
    isSaved = false;
    guard('cluster.save', () => {
      saveValues(member, values);
      isSaved = true;
    });
    return values;
  }
  const report = shareRun(async () => keep(snapshotOf(await collector.collectLocal())));
  const askToSave = member.topic('save', () => report().then(() => isSaved));

  // From here on the others count this member, even if it is too busy ever to answer.
  saveValues(member, { worker, hasSayInHealth: member.hasSayInHealth(), families: [] });
  return {
    glance: new Glance(member, counted),
    collect: shareRun(async () => {
      try {
        // A process whose children never loaded us is still alone.
        if (member.others().length === 0 && !folder.has('retired')) return await collector.collectLocal();
        const [own, replies] = await Promise.all([report(), askToSave(undefined)]);
        // With no file descriptor left, the last reading keeps the counters from falling.
        const fresh = guard('cluster.read', () => readLedger(member));
        ledger = fresh ?? ledger;
        return groupView(own, replies, ledger, !fresh);
      } catch (error) {
        reportFault('cluster.metrics', error);
        return collector.collectLocal();
      }
    }),
    async save() {
      // A run that is under way may have read its values before the last request ended.
      for (let run = 0; run < 2; run++) await report().catch((error: unknown) => reportFault('cluster.save', error));
    },
    leave() {
      // There is no time to wait, so observable instruments and registries stay as last saved.
      const observed = latest.filter(({ origin }) => origin === 'observed' || origin === 'included');
      guard('cluster.save', () => keep([...snapshotOf(collector.collectNow()), ...observed]));
      hasLeft = true;
      // The app's instruments begin at zero after a new `start()`.
      handedOver.set(folder.path, negatedTotalsOf(latest.filter(({ origin }) => origin !== 'recorded')));
    },
    dissolved: () => handedOver.delete(folder.path),
    retire: (ids) => retire(member, ids),
  };
}
