import { badge, type Child, card, disclosure, el, fields, fill, note, table } from './elements';
import { timeOfDay } from './formats';
import { endpointPanel, type Panel } from './panel';

interface Report {
  status: string;
  details?: object;
  components?: Record<string, Report>;
}

function tree({ components = {} }: Report, parent: string): Child {
  const items = Object.entries(components).map(([name, report]) => {
    const line = [el('span', 'grow', name), badge(report.status)];
    const own = report.details ? disclosure(parent + name, line, fields(report.details)) : el('div', 'row', ...line);
    return el('li', {}, own, report.components && tree(report, `${parent}${name}/`));
  });
  return el('ul', 'tree', ...items);
}

/** `overall` is given a badge with the status of the whole. */
export const healthPanel = (overall: HTMLElement): Panel =>
  endpointPanel<Report>('Health', 'health', (report) => {
    fill(overall, badge(report.status));
    return el('div', {}, el('div', 'row', el('b', 'grow', 'Overall'), badge(report.status)), tree(report, ''));
  });

export function changesPanel(): Panel {
  const content = el('div', 'scroll');
  return {
    element: card('Health changes', content),
    update({ healthChanges }) {
      const rows = healthChanges.map(({ timestamp, component, previous, status }) => [
        timeOfDay(timestamp),
        component,
        el('span', {}, badge(status), previous && el('small', 'aside', `was ${previous}`)),
      ]);
      fill(
        content,
        rows.length > 0 ? table(['Time', 'Check', 'Status'], rows) : note('No check has changed its status.'),
      );
    },
  };
}
