import { countDropped, guard } from '../core/faults';
import type { Family } from '../metrics/family';
import { cappedFamily, mergeFamilies } from '../metrics/merge';
import { nameLimit } from '../metrics/series-cap';
import type { Channel } from './channel';
import { keepRecentSlots } from './shared/history';
import { totalsOf } from './shared/merge';

/** How many retired members are remembered after their files are gone, for a reader that had just opened one. */
const REMEMBERED = 256;

/** What a member last reported. It is written before any scrape shows it, so no death can make a counter fall. */
export interface Values {
  worker: string;
  hasSayInHealth: boolean;
  families: Family[];
}

/** The totals of the members that have ended. */
interface Retired {
  ids: string[];
  families: Family[];
}

const readRetired = ({ folder }: Channel): Retired => folder.read<Retired>('retired') ?? { ids: [], families: [] };

const readValues = ({ folder }: Channel, id: string): Values | undefined =>
  guard('cluster.read', () => folder.read<Values>(`${id}.values`));

/** Takes the lowest number that no member has, so that the `worker` label stays bounded however many come and go. */
export function claimWorkerNumber({ folder, id }: Channel): string {
  let number = 0;
  while (!folder.claim(`${number}.worker`, id)) number++;
  return String(number);
}

export function saveValues({ folder, id }: Channel, values: Values): void {
  folder.write(`${id}.values`, values, id);
}

/** The other members' last values, and the totals of those retired. Nothing is in both, and nothing in neither. */
export function readLedger(channel: Channel): { members: Map<string, Values>; retired: Family[] } {
  const members = new Map<string, Values>();
  for (const id of channel.others()) {
    const values = readValues(channel, id);
    if (values) members.set(id, values);
  }
  // Read last: the leader writes it before it removes a member's file.
  const { ids, families } = readRetired(channel);
  for (const id of ids) members.delete(id);
  return { members, retired: families };
}

function capped(families: readonly Family[]): Family[] {
  // Room for the timers and the instruments of one process, and as many again.
  const kept = families.slice(0, 4 * nameLimit());
  if (kept.length < families.length) countDropped('metric_names', families.length - kept.length);
  return kept.map((family) => cappedFamily(family, 'retired_series'));
}

/** Adds the values of members that have ended to the retired totals, and clears their files away. For the leader only. */
export function retire(channel: Channel, ended: readonly string[]): void {
  if (ended.length === 0) return;
  const { folder } = channel;
  const retired = readRetired(channel);
  const added = ended.filter((id) => !retired.ids.includes(id));
  const totals = added.flatMap((id) => totalsOf(readValues(channel, id)?.families ?? []));
  const families = capped(mergeFamilies([...retired.families, ...totals]));
  folder.write('retired', { ids: [...retired.ids.slice(-REMEMBERED), ...added], families }, channel.id);
  for (const number of folder.list('.worker')) {
    if (ended.includes(folder.ownerOf(`${number}.worker`) ?? '')) folder.remove(`${number}.worker`);
  }
  for (const id of ended) keepRecentSlots(folder, id);
  for (const id of ended)
    for (const kind of ['draft', 'sock', 'values', 'helper', 'exiting']) folder.remove(`${id}.${kind}`);
}
