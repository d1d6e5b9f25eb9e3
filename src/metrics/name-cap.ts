import { DEFAULT_MAX_SERIES } from '../config/tag-names';
import { countDropped } from '../core/faults';
import { warnOnce } from '../core/log';
import { MAX_LABEL_LENGTH } from './labels';
import { seriesLimit } from './series-cap';

/** How many timers there may be, and how many instruments of the app. */
export function nameLimit(): number {
  return Math.max(DEFAULT_MAX_SERIES, seriesLimit());
}

/** Whether `name` may join `count` other metrics. One that may not is counted, and the first is logged. */
export function admitsName(count: number, name: string): boolean {
  if (count < nameLimit()) return true;
  countDropped('metric_names');
  warnOnce(
    'metric names',
    `there are ${count} metric names, so "${name.slice(0, MAX_LABEL_LENGTH)}" and further ones are not recorded; put what varies into a label, or raise maxSeries`,
  );
  return false;
}
