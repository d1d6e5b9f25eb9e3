import type { Family, ValuePoint } from '../metrics/family';
import type { ObjectiveRow } from './overview-data';

/** One row for each objective's indicator. Workers report apart, and the one that does worst is shown. */
export function objectiveRows(families: readonly Family[]): ObjectiveRow[] {
  const pointsOf = (name: string): readonly ValuePoint[] =>
    families.flatMap((family) => (family.type === 'gauge' && family.name === name ? family.points : []));
  const achieved = pointsOf('actuator.objective.achieved');
  return pointsOf('actuator.objective.target').map(({ labels: { objective, indicator }, value: target }) => {
    const shares = achieved
      .filter(({ labels }) => labels.objective === objective && labels.indicator === indicator)
      .map(({ value }) => value);
    const row = { name: String(objective), indicator: String(indicator), target };
    return shares.length > 0 ? { ...row, achieved: Math.min(...shares) } : row;
  });
}
