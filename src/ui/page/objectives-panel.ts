import { card, el, fill, note, table } from './elements';
import type { Panel } from './panel';

const digits = new Intl.NumberFormat('en', { maximumSignificantDigits: 5 });

export function objectivesPanel(): Panel {
  const content = el('div', 'scroll');
  return {
    element: card('Objectives', content),
    update({ objectives }) {
      const measures = [...new Set(objectives.map(({ measure }) => measure))];
      const rows = new Map<string, string[]>();
      for (const { labels, measure, value } of objectives) {
        const name = Object.values(labels).join(' · ');
        const row = rows.get(name) ?? [name, ...measures.map(() => '–')];
        row[measures.indexOf(measure) + 1] = value === null ? '–' : digits.format(value);
        rows.set(name, row);
      }
      const heads = ['Objective', ...measures.map((measure) => measure.replaceAll('_', ' '))];
      fill(
        content,
        rows.size > 0 ? table(heads, [...rows.values()]) : note('None yet. Give measured() an objective option.'),
      );
    },
  };
}
