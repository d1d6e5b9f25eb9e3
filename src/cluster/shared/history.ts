import { threadId } from 'node:worker_threads';
import { countDropped, guard } from '../../core/faults';
import { dateNow } from '../../core/time/real-time';
import type { Collector } from '../../metrics/collect';
import { HISTORY_MS, type History } from '../../ui/history';
import type { Share } from '../../ui/history-data';
import { type Legacy, legacyOf, nearest, ownShare, plainShare } from '../../ui/share';
import type { Channel } from '../channel';
import type { Folder } from '../folder';

const MAX_LEGACIES = 64;
const SUFFIX = '.history';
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
    const period = since && since < endOf(name) ? nearest(legacy.periods, ({ from }) => from, since) : undefined;
    return [{ began: legacy.began, slots: legacy.slots, period, ended: true }];
  });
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
    const living = [...replies.values()].flatMap((reply) => (reply.state === 'answered' ? [reply.value] : []));
    const ended = guard('cluster.history', () => sharesOfEnded(folder, since, answered)) ?? [];
    return {
      shares: [...living, ...ended],
      silent: [...replies.values()].filter(({ state }) => state === 'silent').length,
    };
  });
  return () => {
    narrow();
    guard('cluster.history', () => {
      const legacy = legacyOf(history, families());
      // A short job that timed nothing would only crowd out the workers.
      if (legacy.slots.length === 0 || (legacy.slots.length === 1 && legacy.periods[0]?.tallies.length === 0)) return;
      folder.write(`${dateNow()}_${channel.id}_${OWN}${SUFFIX}`, legacy, channel.id);
      legacyNames(folder);
    });
  };
}
