import type { DecodedText } from './decoded-text';

export const MASK = '******';

/** How often the searches for the ends of secrets may cross the text, all together. */
const MAX_CROSSINGS = 8;

interface Finding {
  readonly start: number;
  readonly end: number;
  readonly replacement: string;
}

/** The parts of a decoded text that are to be hidden. They may overlap. */
export class Findings {
  readonly #decoded: DecodedText;
  readonly #found: Finding[] = [];
  #allowance: number;

  constructor(decoded: DecodedText) {
    this.#decoded = decoded;
    this.#allowance = MAX_CROSSINGS * decoded.text.length + 1024;
  }

  /** Once this is true the rest of the text is hidden, and searching must stop. That keeps the time linear. */
  get exhausted(): boolean {
    return this.#allowance < 0;
  }

  get isEmpty(): boolean {
    return this.#found.length === 0;
  }

  /** Accounts for having read ahead from `start` to `end`. */
  charge(start: number, end: number): void {
    this.#allowance -= Math.max(0, end - start);
    if (this.exhausted) this.hide(start, this.#decoded.text.length);
  }

  hide(start: number, end: number, replacement = MASK): void {
    if (end > start) this.#found.push({ start, end, replacement });
  }

  /** The first `length` characters of the source, with what was found replaced. */
  render(length: number): string {
    const decoded = this.#decoded;
    let shown = '';
    let copied = 0;
    for (const { start, end, replacement } of this.#found.sort((a, b) => a.start - b.start || b.end - a.end)) {
      const from = decoded.offset(start);
      if (from >= length) break;
      if (from > copied || shown === '') shown += decoded.source.slice(copied, from) + replacement;
      copied = Math.max(copied, decoded.offset(end));
    }
    return shown + decoded.source.slice(copied, length);
  }
}
