import type { Overview } from '../overview-data';
import { type Child, card, el, fill, note } from './elements';
import { callEndpoint, Refused } from './service';

export interface Panel {
  element: HTMLElement;
  /** Its view is about to be shown, with what follows the `?` in the address's fragment. */
  enter?(params: URLSearchParams): void;
  update(now: Overview): void | Promise<void>;
  /** The service has stopped answering. */
  lose?(): void;
}

/** An endpoint's answer, or the sentence that says why there is none. */
export async function ask<Body extends object>(now: Overview, id: string, query = ''): Promise<Body | string> {
  if (now.appsOwn.includes(id)) return `The app has an endpoint of its own named ${id}, in place of ours.`;
  try {
    return (await callEndpoint<Body>(now, id, query)) ?? `The ${id} endpoint is not exposed.`;
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
    return error.message;
  }
}

/** The list under `field` in an endpoint's answer, or the sentence that says why there is none. */
export async function askFor<Item>(now: Overview, id: string, field: string, query = ''): Promise<Item[] | string> {
  const answer = await ask<Record<string, Item[]>>(now, id, query);
  return typeof answer === 'string' ? answer : (answer[field] ?? `The ${id} endpoint gave no ${field}.`);
}

/** A card that shows one endpoint's answer. */
export function endpointPanel<Body extends object>(
  title: string,
  id: string,
  render: (body: Body, now: Overview) => Child,
): Panel {
  const content = el('div', 'scroll');
  return {
    element: card(title, content),
    async update(now) {
      const body = await ask<Body>(now, id);
      fill(content, typeof body === 'string' ? note(body) : render(body, now));
    },
  };
}
