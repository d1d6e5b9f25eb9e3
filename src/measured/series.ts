import { refuseTagName } from '../config/tag-names';
import { countDropped, reportFault } from '../core/faults';
import { LabelIndex } from '../metrics/label-index';
import type { Labels } from '../metrics/labels';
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
