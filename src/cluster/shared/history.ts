import { threadId } from 'node:worker_threads';
import { countDropped, guard } from '../../core/faults';
import { clearInterval, dateNow, setInterval } from '../../core/time/real-time';
import { isHelper } from '../../health/availability';
import type { Collector } from '../../metrics/collect';
import { HISTORY_MS, type History, SLOT_MS } from '../../ui/history';
import type { Share } from '../../ui/history-data';
import { type Legacy, legacyOf, nearest, ownShare, plainShare } from '../../ui/share';
import type { Channel } from '../channel';
import type { Folder } from '../folder';
import { helpersIn } from '../helpers';

const MAX_LEGACIES = 64;
const SUFFIX = '.history';
/** A living member's slots, in case it is killed. */
const RECENT = '.slots';
const OWN = `${process.pid}.${threadId}`;

/** A legacy's name is `<when its member ended>_<the member's id>_<its process and thread>`. */
const endOf = (name: string): number => Number.parseInt(name, 10);

/** Newest first. Those that are too old or too many are removed. */
function legacyNames(folder: Folder): string[] {
  const names = folder.list(SUFFIX).sort((one, other) => endOf(other) - endOf(one));
  const recent = names.filter((name) => dateNow() - endOf(name) < HISTORY_MS);
  if (recent.length > MAX_LEGACIES) countDropped('status_page_workers', recent.length - MAX_LEGACIES);
  for (const name of names.slice(Math.min(recent.length, MAX_LEGACIES))) folder.remove(name + SUFFIX);
  return recent.slice(0, MAX_LEGACIES);
}

function sharesOfEnded(folder: Folder, since: number | undefined, isLiving: (id: string) => boolean): Share[] {
  return legacyNames(folder).flatMap((name) => {
    const legacy = isLiving(name.split('_')[1] as string) ? undefined : folder.read<Legacy>(name + SUFFIX);
    if (!legacy) return [];
    const period =
      since && since < endOf(name) && legacy.periods.length > 0
        ? nearest(legacy.periods, ({ from }) => from, since)
        : undefined;
    return [{ began: legacy.began, slots: legacy.slots, period, ended: true }];
  });
}

/** Makes a legacy of the slots that a killed member saved last. */
export function keepRecentSlots(folder: Folder, id: string): void {
  if (!folder.has(id + RECENT)) return;
  folder.rename(id + RECENT, `${dateNow()}_${id}_killed${SUFFIX}`);
  legacyNames(folder);
}

/** Makes the status page's charts and periods span the group. The returned function leaves this member's part behind. */
export function shareHistory(history: History, collector: Collector, channel: Channel, timeout: number): () => void {
  const { folder } = channel;
  const families = (): ReturnType<Collector['collectNow']> => collector.collectNow();
  channel.answer('history', (since: number | undefined) => plainShare(ownShare(history, families, since)));
  // After `stop()` and a new `start()`, this process's timers still hold what it left behind.
  guard('cluster.history', () => {
    for (const name of legacyNames(folder)) {
      if (name.endsWith(`_${OWN}`)) folder.remove(name + SUFFIX);
    }
  });
  const narrow = history.widen(async (since) => {
    const replies = await channel.askOthers<Share>('history', since, timeout);
    const answered = (id: string): boolean => replies.get(id)?.state === 'answered';
    // The page counts as processes the shares that have not `ended`. A helper's calls are shown, but it is not counted.
    const helpers = helpersIn(channel);
    const living = [...replies].flatMap(([id, reply]) =>
      reply.state === 'answered' ? [{ ...reply.value, ended: helpers.includes(id) }] : [],
    );
    const ended = guard('cluster.history', () => sharesOfEnded(folder, since, answered)) ?? [];
    return {
      shares: [...living, ...ended],
      silent: [...replies].filter(([id, { state }]) => state === 'silent' && !helpers.includes(id)).length,
    };
  });
  // Without the periods, which take time in proportion to the number of series.
  function saveSlots(): void {
    if (isHelper() || channel.others().length <= helpersIn(channel).length) return;
    const { began, slots } = plainShare(ownShare(history, families, undefined));
    folder.write(channel.id + RECENT, { began, slots, periods: [] } satisfies Legacy, channel.id);
  }
  const saving = setInterval(() => guard('cluster.history', saveSlots), SLOT_MS).unref();
  return () => {
    narrow();
    clearInterval(saving);
    guard('cluster.history', () => {
      folder.remove(channel.id + RECENT);
      const legacy = legacyOf(history, families());
      // A short job that timed nothing would only crowd out the workers.
      if (legacy.slots.length === 0 || (legacy.slots.length === 1 && legacy.periods[0]?.tallies.length === 0)) return;
      folder.write(`${dateNow()}_${channel.id}_${OWN}${SUFFIX}`, legacy, channel.id);
      legacyNames(folder);
    });
  };
}
