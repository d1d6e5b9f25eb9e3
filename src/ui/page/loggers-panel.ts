import type { Overview } from '../overview-data';
import { el, note, table } from './elements';
import { endpointPanel, type Panel } from './panel';
import { callEndpoint } from './service';

interface Loggers {
  levels: string[];
  loggers: Record<string, { effectiveLevel: string }>;
}

export function loggersPanel(): Panel {
  const outcome = el('span', { role: 'status' });

  function levelChoice(name: string, current: string, levels: string[], now: Overview): HTMLElement {
    async function onchange(): Promise<void> {
      try {
        await callEndpoint(now, 'loggers', `/${encodeURIComponent(name)}`, { configuredLevel: select.value });
        outcome.textContent = `${name} now logs at ${select.value}.`;
      } catch (error) {
        select.value = current;
        outcome.textContent = `${name} was not changed: ${(error as Error).message}`;
      }
    }
    const options = [...new Set([...levels, current])].map((level) =>
      el('option', { defaultSelected: level === current }, level),
    );
    const properties = { id: `level-${name}`, ariaLabel: `Level of ${name}`, disabled: now.readOnly, onchange };
    const select = el('select', properties, ...options);
    return select;
  }

  function render({ levels, loggers }: Loggers, now: Overview): HTMLElement {
    const rows = Object.entries(loggers).map(([name, { effectiveLevel }]) => [
      name,
      levelChoice(name, effectiveLevel, levels, now),
    ]);
    return rows.length > 0 ? table(['Logger', 'Level'], rows) : note('No loggers yet. loggers.add() adds one.');
  }

  const panel = endpointPanel('Log levels', 'loggers', render);
  panel.element.append(outcome);
  return panel;
}
