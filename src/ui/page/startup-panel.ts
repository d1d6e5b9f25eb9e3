import { el, note } from './elements';
import { isoSeconds } from './formats';
import { endpointPanel, type Panel } from './panel';
import { waterfall } from './waterfall';

interface Step {
  startTime: string;
  duration: string;
  startupStep: { name: string; id: number; parentId?: number; tags: { key: string; value: string }[] };
}

function timelineView({ timeline }: { timeline: { events: Step[] } }): HTMLElement {
  if (timeline.events.length === 0) return note('The timeline is empty. startup.step() adds to it.');
  const steps = timeline.events
    .map((event) => ({
      ...event.startupStep,
      start: Date.parse(event.startTime) / 1000,
      seconds: isoSeconds(event.duration),
    }))
    .sort((one, other) => one.start - other.start || one.id - other.id);
  const origin = Math.min(...steps.map(({ start }) => start));
  const depths = new Map<number | undefined, number>();
  const rows = steps.map(({ id, parentId, name, tags, start, seconds }) => {
    const depth = (depths.get(parentId) ?? -1) + 1;
    depths.set(id, depth);
    const label = el('span', { title: tags.map(({ key, value }) => `${key}=${value}`).join(', ') }, name);
    label.style.paddingLeft = `${depth}em`;
    return { label, start: start - origin, seconds };
  });
  return waterfall(rows);
}

export const startupPanel = (): Panel => endpointPanel('Startup', 'startup', timelineView);
