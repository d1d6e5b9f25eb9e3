import { refuseTagName } from '../config/tag-names';
import { countDropped, reportFault } from '../core/faults';
import { LabelIndex } from '../metrics/label-index';
import type { Labels } from '../metrics/labels';
import { type Rows, valuesOf } from '../metrics/rows';
import { defineTimer, isOverflow } from '../metrics/timer';
import type { TimerSeries } from '../metrics/timer-series';
import type { Plan, Tags } from './options';

export function labelsOf(tags: Tags | undefined): Labels {
  const labels: Record<string, string> = {};
  for (const [name, value] of Object.entries(tags ?? {})) {
    const refusal = refuseTagName(name);
    if (refusal) throw new TypeError(`the tag "${name}" ${refusal}`);
    if (value !== undefined && value !== null) labels[name] = String(value);
  }
  return labels;
}

const METHODS: Rows = {
  kind: 'function',
  by: ['method_name', 'class_name'],
  describe: ([name, owner]) => ({ title: `${owner}.${name}`, step: { name: `${owner}.${name}` } }),
};
/** Their `class_name` is a file. */
const FREE_FUNCTIONS: Rows = {
  ...METHODS,
  describe: ([name = '', file]) => ({ title: name, place: file, step: { name } }),
};

const rowsOf = (plan: Plan, labels: Labels): Rows =>
  plan.free && plan.className === undefined && labels.method_name !== 'anonymous' ? FREE_FUNCTIONS : METHODS;

/** A function's steps have the name of its row. */
export const stepNameOf = (plan: Plan, labels: Labels): string =>
  rowsOf(plan, labels).describe(valuesOf(METHODS.by, labels)).title;

export interface Pair {
  readonly success: TimerSeries;
  readonly failure: TimerSeries;
}

/** Both statuses at once, so that `rate()` sees the first error as a rise from 0. */
export function bind(plan: Plan, labels: Labels): Pair {
  const timer = defineTimer(plan.name, plan.description, plan.buckets);
  const success = timer.bind({ ...labels, status: 'success' }, plan.buckets);
  const failure = timer.bind({ ...labels, status: 'error' }, plan.buckets);
  if (isOverflow(failure)) countDropped('timer_labels');
  // Set on each series, since methods and free functions share a timer.
  else success.rows = failure.rows = rowsOf(plan, labels);
  return { success, failure };
}

/**
 * Gives the series for what a `tags` function returned. For tags that it knows, it builds nothing. A call whose tags
 * are refused is counted without them.
 */
export function taggedSeries(plan: Plan, labels: Labels): (given: Tags | undefined) => Pair {
  const known = new LabelIndex<Pair>();

  function resolve(given: Tags): Pair {
    const pair = bind(plan, { ...labels, ...labelsOf(given) });
    if (!isOverflow(pair.failure)) known.remember(given, pair, pair.success);
    return pair;
  }

  return (given) => {
    try {
      return known.find(given) ?? resolve({ ...given });
    } catch (error) {
      reportFault('measured.tags', error);
      return bind(plan, labels);
    }
  };
}
