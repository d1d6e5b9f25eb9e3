import { threadId } from 'node:worker_threads';
import { countDropped, guard } from '../core/faults';
import type { Folder } from '../core/shared-folder';
import type { Member, SharedPart } from '../core/sharing';
import { clearInterval, dateNow, setInterval } from '../core/time/real-time';
import type { Family } from '../metrics/family';
import { HISTORY_MS, type History, SLOT_MS } from './history';
import type { Share } from './history-data';
import { type Legacy, legacyOf, nearest, ownShare, plainShare } from './share';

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
    return [{ began: legacy.began, slots: legacy.slots, period, uncounted: true }];
  });
}

export interface GroupHistory extends SharedPart {
  /** The shares of the other members from `since` on, and how many gave none in time. */
  others(since: number | undefined): Promise<{ shares: Share[]; silent: number }>;
}

/** Makes the status page's charts and periods span the group, and keep the part of members that have ended. */
export function shareHistory(history: History, families: () => Family[], member: Member): GroupHistory {
  const { folder, id } = member;
  const ask = member.topic('history', (since: number | undefined) => plainShare(ownShare(history, families, since)));
  // After `stop()` and a new `start()`, this process's timers still hold what it left behind.
  guard('cluster.history', () => {
    for (const name of legacyNames(folder)) {
      if (name.endsWith(`_${OWN}`)) folder.remove(name + SUFFIX);
    }
  });
  // Without the periods, which take time in proportion to the number of series.
  function saveSlots(): void {
    const helpers = member.helpers();
    if (helpers.includes(id) || member.others().length <= helpers.length) return;
    const { began, slots } = plainShare(ownShare(history, families, undefined));
    folder.write(id + RECENT, { began, slots, periods: [] } satisfies Legacy, id);
  }
  function leaveLegacy(): void {
    folder.remove(id + RECENT);
    const legacy = legacyOf(history, families());
    // A short job that timed nothing would only crowd out the workers.
    if (legacy.slots.length === 0 || (legacy.slots.length === 1 && legacy.periods[0]?.tallies.length === 0)) return;
    folder.write(`${dateNow()}_${id}_${OWN}${SUFFIX}`, legacy, id);
    legacyNames(folder);
  }
  const saving = setInterval(() => guard('cluster.history', saveSlots), SLOT_MS).unref();
  return {
    async others(since) {
      const replies = await ask(since);
      const answered = (other: string): boolean => replies.get(other)?.state === 'answered';
      const helpers = member.helpers();
      const living = [...replies].flatMap(([other, reply]) =>
        reply.state === 'answered' ? [{ ...reply.value, uncounted: helpers.includes(other) }] : [],
      );
      const ended = guard('cluster.history', () => sharesOfEnded(folder, since, answered)) ?? [];
      const silent = [...replies].filter(([other, { state }]) => state === 'silent' && !helpers.includes(other));
      return { shares: [...living, ...ended], silent: silent.length };
    },
    leave() {
      clearInterval(saving);
      guard('cluster.history', leaveLegacy);
    },
    // The slots that a killed member saved last become its legacy.
    retire(ids) {
      for (const killed of ids.filter((other) => folder.has(other + RECENT))) {
        folder.rename(killed + RECENT, `${dateNow()}_${killed}_killed${SUFFIX}`);
      }
      legacyNames(folder);
    },
  };
}
