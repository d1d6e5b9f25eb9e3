import type { Overview } from '../overview-data';
import { type Child, card, el, fill, note } from './elements';
import { callEndpoint, Refused } from './service';

export interface Panel {
  element: HTMLElement;
  /** `recent` holds the last minute's readings, oldest first. */
  update(now: Overview, recent: readonly Overview[]): void | Promise<void>;
}

/** A card that shows one endpoint's answer. `redraw` renders the last answer again, for a filter. */
export function endpointPanel<Body>(
  title: string,
  id: string,
  render: (body: Body, now: Overview) => Child,
  ...controls: Child[]
): Panel & { redraw(): void } {
  const content = el('div', 'scroll');
  let view = (): Child => undefined;
  const redraw = (): void => fill(content, view());
  return {
    element: card(title, controls.length > 0 && el('div', 'controls', ...controls), content),
    redraw,
    async update(now) {
      try {
        const body = await callEndpoint<Body>(now, id);
        view = () => (body ? render(body, now) : note(`The ${id} endpoint is not exposed.`));
      } catch (error) {
        if (!(error instanceof Refused)) throw error;
        view = () => note(error.message);
      }
      redraw();
    },
  };
}
