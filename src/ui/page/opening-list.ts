import { type Child, el, fill, note } from './elements';

export interface Entry {
  key: string;
  summary: Child[];
  /** Called when the entry is opened. What it gives stays as it is while somebody reads it. */
  content(): Child[];
}

/** The middle of a summary: what it is, and under that in small print the `asides` that there are. */
export function twoLines(first: Child[], asides: (string | false | undefined)[]): HTMLElement {
  const aside = asides.filter(Boolean).join(' · ');
  return el('span', 'grow', el('span', 'line', ...first), aside && el('small', 'aside', aside));
}

interface Row {
  details: HTMLDetailsElement;
  summary: HTMLElement;
  entry: Entry;
}

/** A list of entries that open. One that is open keeps its place and content, even after the service has dropped it. */
export class OpeningList {
  readonly #list = el('div', 'entries');
  readonly #empty = el('div');
  readonly element = el('div', 'scroll', this.#list, this.#empty);
  readonly #rows = new Map<string, Row>();

  get hasOpen(): boolean {
    return [...this.#rows.values()].some(({ details }) => details.open);
  }

  isOpen(key: string): boolean {
    return this.#rows.get(key)?.details.open === true;
  }

  /** Shows what an endpoint gave, or the sentence that says why it gave nothing. */
  showRead<Item>(
    answer: readonly Item[] | string,
    entriesOf: (items: readonly Item[]) => Entry[],
    empty: string,
  ): Entry[] {
    const entries = typeof answer === 'string' ? [] : entriesOf(answer);
    this.show(entries, typeof answer === 'string' ? answer : empty);
    return entries;
  }

  /** `empty` is shown when there is no entry. */
  show(entries: readonly Entry[], empty: string): void {
    const keys = new Set(entries.map(({ key }) => key));
    for (const [key, { details }] of this.#rows) {
      if (keys.has(key) || details.open || details.contains(document.activeElement)) continue;
      details.remove();
      this.#rows.delete(key);
    }
    // Rows that are there stay in their order: moving one would take the focus and the selection from it.
    let previous: HTMLElement | undefined;
    for (const entry of entries) {
      const row = this.#rows.get(entry.key) ?? this.#add(entry, previous);
      row.entry = entry;
      fill(row.summary, ...entry.summary);
      previous = row.details;
    }
    fill(this.#empty, this.#rows.size === 0 && empty !== '' && note(empty));
  }

  open(key: string, { focus = true } = {}): void {
    const row = this.#rows.get(key);
    if (!row) return;
    row.details.open = true;
    if (focus) row.summary.focus({ preventScroll: true });
  }

  clear(): void {
    this.#rows.clear();
    this.#list.replaceChildren();
    this.#empty.replaceChildren();
  }

  #add(entry: Entry, previous: HTMLElement | undefined): Row {
    const [summary, content] = [el('summary'), el('div', 'opened')];
    const ontoggle = (): void => fill(content, ...(row.details.open ? row.entry.content() : []));
    const row = { details: el('details', { ontoggle }, summary, content), summary, entry };
    if (previous) previous.after(row.details);
    else this.#list.prepend(row.details);
    this.#rows.set(entry.key, row);
    return row;
  }
}
