export type Child = Node | string | false | undefined;

/** Strings become text nodes: nothing on the page is ever parsed as markup. */
export function el<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> | string = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  Object.assign(element, typeof properties === 'string' ? { className: properties } : properties);
  element.append(...children.filter((child) => child !== false && child !== undefined));
  return element;
}

/** What the pointer is down on. Were it replaced before the pointer comes up, the click would be lost. */
let pressed: Node | null = null;
for (const type of ['pointerdown', 'pointerup', 'pointercancel', 'contextmenu', 'blur']) {
  addEventListener(type, ({ target }) => {
    pressed = type === 'pointerdown' ? (target as Node) : null;
  });
}

/** Replaces the content if it differs, and keeps the focus (by `id`) and the open `details` (by key). */
export function fill(parent: HTMLElement, ...children: Child[]): void {
  if (parent.contains(pressed)) return;
  const next = el('div', {}, ...children);
  const open = new Set([...parent.querySelectorAll<HTMLElement>('details[open]')].map(({ dataset }) => dataset.key));
  for (const details of next.querySelectorAll('details')) details.open = open.has(details.dataset.key);
  if (next.innerHTML === parent.innerHTML) return;
  const focused = parent.contains(document.activeElement) ? document.activeElement?.id : undefined;
  parent.replaceChildren(...next.childNodes);
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

export const card = (title: string, ...children: Child[]): HTMLElement =>
  el('section', { className: 'card', ariaLabel: title }, el('h2', {}, title), ...children);

export const note = (text: string): HTMLElement => el('p', 'note', text);

const TONES = new Map([
  ...['UP', 'success'].map((word) => [word, 'good'] as const),
  ...['DOWN', 'OUT_OF_SERVICE', 'error'].map((word) => [word, 'bad'] as const),
]);

export const badge = (text: string, status = text): HTMLElement =>
  el('span', `badge ${TONES.get(status) ?? 'warn'}`, text);

/** A figure with its column's name, which shows where the table is too narrow for a head. */
export function named(label: string, text: string, className = ''): HTMLElement {
  const figure = el('span', className, text);
  figure.dataset.label = label;
  return figure;
}

export const table = (heads: Child[], rows: Child[][]): HTMLElement =>
  el(
    'table',
    {},
    el('thead', {}, el('tr', {}, ...heads.map((head) => el('th', { scope: 'col' }, head)))),
    el('tbody', {}, ...rows.map((cells) => el('tr', {}, ...cells.map((cell) => el('td', {}, cell))))),
  );

/** Nested data as a definition list. */
export function fields(data: unknown): Child {
  if (typeof data !== 'object' || data === null) return String(data);
  if (Array.isArray(data) && data.every((item) => typeof item !== 'object')) return data.join(', ');
  return el(
    'dl',
    {},
    ...Object.entries(data).flatMap(([key, value]) => [el('dt', {}, key), el('dd', {}, fields(value))]),
  );
}

export function disclosure(key: string, summary: Child[], content: Child): HTMLElement {
  const details = el('details', {}, el('summary', { id: `summary-${key}` }, ...summary), content);
  details.dataset.key = key;
  return details;
}

export const searchBox = (label: string, oninput: () => void): HTMLInputElement =>
  el('input', { type: 'search', placeholder: label, ariaLabel: label, oninput });

export const matches = (search: HTMLInputElement, text: string): boolean =>
  search.value
    .toLowerCase()
    .split(' ')
    .every((word) => text.toLowerCase().includes(word));

export function choice(label: string, options: readonly string[], onchange: () => void): HTMLSelectElement {
  return el('select', { ariaLabel: label, onchange }, ...options.map((option) => el('option', {}, option)));
}
