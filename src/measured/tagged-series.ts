import { reportFault } from '../core/faults';
import { LabelIndex } from '../metrics/label-index';
import type { Labels } from '../metrics/labels';
import { isOverflow } from '../metrics/timer';
import type { Plan, Tags } from './options';
import { bind, labelsOf, type Pair } from './timing';

/**
 * Gives the series for what a `tags` function makes of a call's outcome. For tags that it knows, it builds nothing.
 * A call whose tags fail is counted without them.
 */
export function taggedSeries<Outcome>(
  plan: Plan,
  labels: Labels,
  tags: (outcome: Outcome) => Tags | undefined,
): (outcome: Outcome) => Pair {
  const known = new LabelIndex<Pair>();

  function resolve(given: Tags): Pair {
    const pair = bind(plan, { ...labels, ...labelsOf(given) });
    if (!isOverflow(pair[1])) known.remember(given, pair, pair[0]);
    return pair;
  }

  return (outcome) => {
    try {
      const given = tags(outcome);
      return known.find(given) ?? resolve({ ...given });
    } catch (error) {
      reportFault('measured.tags', error);
      return bind(plan, labels);
    }
  };
}
