import type { ObjectiveRow } from '../overview-data';
import { badge, card, el, fill, note } from './elements';
import { percent } from './formats';
import type { Panel } from './panel';

const exact = new Intl.NumberFormat('en', { style: 'percent', maximumFractionDigits: 3 });

function standing({ name, indicator, target, achieved }: ObjectiveRow): HTMLElement {
  const goal = `target ${exact.format(target)}`;
  const line = (text: string, verdict: HTMLElement): HTMLElement =>
    el('div', 'row', el('span', 'grow', `${name} · ${indicator}`, el('small', 'aside', text)), verdict);
  if (achieved === undefined) return line(goal, badge('NO CALLS'));
  const figures = `${exact.format(achieved)}, ${goal}`;
  if (achieved < target) return line(figures, badge('MISSED', 'error'));
  return line(`${figures}; ${percent(1 - (1 - achieved) / (1 - target))} of budget left`, badge('MET', 'success'));
}

export function objectivesPanel(): Panel {
  const content = el('div', 'scroll');
  return {
    element: card('Objectives', content),
    update({ objectives }) {
      fill(
        content,
        ...objectives.map(standing),
        objectives.length === 0 && note('None yet. Give measured() an objective option.'),
      );
    },
  };
}
