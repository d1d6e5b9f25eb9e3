import { countDropped, guard } from '../../core/faults';
import type { Folder } from '../../core/shared-folder';
import type { Member } from '../../core/sharing';
import type { Family } from '../family';
import { cappedFamily, mergeFamilies } from '../merge';
import { nameLimit } from '../series-cap';
import { totalsOf } from './families';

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

type Files = Pick<Folder, 'read'>;

const readRetired = (files: Files): Retired => files.read<Retired>('retired') ?? { ids: [], families: [] };

const readValues = (files: Files, id: string): Values | undefined =>
  guard('cluster.read', () => files.read<Values>(`${id}.values`));

export function saveValues({ folder, id }: Member, values: Values): void {
  folder.write(`${id}.values`, values, id);
}

/** The other members' last values, and the totals of those retired. Nothing is in both, and nothing in neither. */
export interface Ledger {
  members: Map<string, Values>;
  retired: Family[];
  retiredIds: string[];
}

export function readLedger(member: Member, except: readonly string[] = [], files: Files = member.folder): Ledger {
  const members = new Map<string, Values>();
  for (const id of member.others()) {
    const values = except.includes(id) ? undefined : readValues(files, id);
    if (values) members.set(id, values);
  }
  // Read last: the leader writes it before it removes a member's file.
  const { ids, families } = readRetired(files);
  for (const id of ids) members.delete(id);
  return { members, retired: families, retiredIds: ids };
}

function capped(families: readonly Family[]): Family[] {
  // Room for the timers and the instruments of one process, and as many again.
  const kept = families.slice(0, 4 * nameLimit());
  if (kept.length < families.length) countDropped('metric_names', families.length - kept.length);
  return kept.map((family) => cappedFamily(family, 'retired_series'));
}

/** Adds the values of members that have ended to the retired totals. */
export function retire(member: Member, ended: readonly string[]): void {
  const retired = readRetired(member.folder);
  const added = ended.filter((id) => !retired.ids.includes(id));
  const totals = added.flatMap((id) => totalsOf(readValues(member.folder, id)?.families ?? []));
  const families = capped(mergeFamilies([...retired.families, ...totals]));
  member.folder.write('retired', { ids: [...retired.ids.slice(-REMEMBERED), ...added], families }, member.id);
}
