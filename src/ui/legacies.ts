import { threadId } from 'node:worker_threads';
import { unpacked } from '../core/data/packed';
import { countDropped, guard } from '../core/faults';
import type { Folder } from '../core/shared-folder';
import type { Member, SharedPart } from '../core/sharing';
import { clearInterval, dateNow, setInterval } from '../core/time/real-time';
import { atOnce, type Sliced } from '../core/time/slices';
import { HISTORY_MS, SLOT_MS } from './history';
import type { Share } from './history-data';
import { type Legacy, nearest, type OwnShare } from './share';

const MAX_LEGACIES = 64;
const SUFFIX = '.legacy';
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

/** For all the time, with `since` at 0, they have no period: the group's totals have their calls. */
export function* sharesOfEnded(folder: Folder, since: number, living: readonly string[]): Sliced<Share[]> {
  const shares: Share[] = [];
  for (const name of guard('cluster.history', () => legacyNames(folder)) ?? []) {
    if (living.includes(name.split('_')[1] as string)) continue;
    const legacy = guard('cluster.history', () => folder.read<Legacy>(name + SUFFIX));
    yield;
    if (!legacy) continue;
    const { periods, ...share } = legacy;
    const kept =
      since > 0 && since < endOf(name) && periods.length > 0 ? nearest(periods, ({ from }) => from, since) : undefined;
    shares.push({ ...share, period: kept && { ...kept, tallies: yield* unpacked(kept.tallies) }, uncounted: true });
  }
  return shares;
}

/** Leaves this member's part of the charts and periods to the others when it ends. */
export function keepLegacy(own: OwnShare, member: Member): Required<Pick<SharedPart, 'leave' | 'retire'>> {
  const { folder, id } = member;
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
    folder.write(id + RECENT, { ...own.slots(), periods: [] } satisfies Legacy, id);
  }
  function leaveLegacy(): void {
    folder.remove(id + RECENT);
    const legacy = atOnce(own.legacy());
    // A short job that timed nothing would only crowd out the workers.
    if (legacy.slots.length === 0 || (legacy.slots.length === 1 && legacy.periods[0]?.tallies.length === 0)) return;
    folder.write(`${dateNow()}_${id}_${OWN}${SUFFIX}`, legacy, id);
    legacyNames(folder);
  }
  const saving = setInterval(() => guard('cluster.history', saveSlots), SLOT_MS).unref();
  return {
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
