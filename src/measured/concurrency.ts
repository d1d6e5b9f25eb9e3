import type { Labels } from '../metrics/family';
import { observe } from '../metrics/registry';
import { admitsName, SeriesTable } from '../metrics/series-cap';

export interface RunningCalls {
  labels: Labels;
  value: number;
}

const tables = new Map<string, SeriesTable<RunningCalls>>();
const create = (labels: Labels): RunningCalls => ({ labels, value: 0 });

/** The series of the gauge `<name>_active_calls`. */
export function runningCalls(name: string, labels: Labels): RunningCalls {
  let table = tables.get(name);
  if (table === undefined) {
    if (!admitsName(tables.size, name)) return create(labels);
    // A series that is folded into another passes on no count: its calls under way will still subtract from the old one.
    const added = new SeriesTable(create, () => {});
    observe({ name: `${name}.active_calls`, type: 'gauge', merge: 'sum', help: 'Calls that are running now.' }, () =>
      added.all(),
    );
    tables.set(name, added);
    table = added;
  }
  return table.get(labels, create);
}
