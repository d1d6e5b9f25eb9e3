import { isFields } from './keys';
import type { Expansion } from './read-options';

const VARIABLE = /^[A-Z][A-Z0-9_]*$/;
const MAX_LENGTH = 1_000_000;

class Refusal extends Error {}

/** The index of the first `wanted` from `from` on that is outside all further braces; -1 when there is none. */
function indexOutsideBraces(text: string, wanted: string, from: number): number {
  let depth = 0;
  for (let at = from; at < text.length; at++) {
    if (depth === 0 && text[at] === wanted) return at;
    if (text[at] === '{') depth++;
    else if (text[at] === '}') depth--;
  }
  return -1;
}

/** The entry of the file at a dotted name, however the file divides that name among its levels. */
function entryAt(values: unknown, name: string): string | undefined {
  if (!isFields(values)) return undefined;
  for (const [key, value] of Object.entries(values)) {
    if (key === name && value !== null && typeof value !== 'object') return String(value);
    const inner = name.startsWith(`${key}.`) ? entryAt(value, name.slice(key.length + 1)) : undefined;
    if (inner !== undefined) return inner;
  }
  return undefined;
}

/** What is known while one option's value is expanded. */
interface Pass {
  readonly secret: boolean;
  readonly doubts: string[];
  readonly unfilled: Set<string>;
  /** The entries of the file that are being expanded, outermost first. */
  readonly entries: string[];
  usedDefault: boolean;
}

/** Leaves a placeholder as it was written. */
function leave(body: string, pass: Pass, reason: string): string {
  pass.unfilled.add(reason);
  return `\${${body}}`;
}

/** Spring's `${NAME}` and `${NAME:default}` in the values of one file. A variable's own text is never expanded. */
export class Placeholders {
  /** The variables that were looked up, set or not. */
  readonly variables = new Set<string>();
  readonly #env: NodeJS.ProcessEnv;
  readonly #file: unknown;

  constructor(env: NodeJS.ProcessEnv, file: unknown) {
    this.#env = env;
    this.#file = file;
  }

  expand(value: unknown, secret: boolean): Expansion {
    const pass: Pass = { secret, doubts: [], unfilled: new Set(), entries: [], usedDefault: false };
    const refusals = new Set<string>();
    const walk = (inner: unknown): unknown => {
      if (Array.isArray(inner)) return inner.map(walk);
      if (isFields(inner) && !(inner instanceof Date))
        return Object.fromEntries(Object.entries(inner).map(([key, item]) => [key, walk(item)]));
      try {
        return typeof inner === 'string' ? this.#text(inner, pass) : inner;
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        pass.entries.length = 0;
        return void refusals.add(error.message);
      }
    };
    const expanded = walk(value);
    return {
      value: expanded,
      refusals: [...refusals],
      doubts: pass.doubts,
      unfilled: [...pass.unfilled],
      blank: pass.usedDefault && expanded === '',
    };
  }

  #text(text: string, pass: Pass): string {
    const starts = /(\\*)\$\{/g;
    let result = '';
    let done = 0;
    for (let start = starts.exec(text); start; start = starts.exec(text)) {
      const backslashes = start[1]?.length ?? 0;
      const from = starts.lastIndex;
      const end = indexOutsideBraces(text, '}', from);
      const escaped = backslashes % 2 === 1;
      result += text.slice(done, start.index) + '\\'.repeat(backslashes >> 1);
      if (escaped || end < 0) {
        if (!escaped) pass.doubts.push('has a "${" that is never closed, and is read as it stands');
        result += '${';
      } else {
        // Part of a secret may look like a placeholder by chance.
        const discreet = pass.secret && end - start.index + 1 < text.length;
        result += this.#placeholder(text.slice(from, end), pass, discreet);
        starts.lastIndex = end + 1;
      }
      done = starts.lastIndex;
      if (result.length > MAX_LENGTH) throw new Refusal(`expands to more than ${MAX_LENGTH} characters`);
    }
    return result + text.slice(done);
  }

  #placeholder(body: string, pass: Pass, discreet: boolean): string {
    const colon = indexOutsideBraces(body, ':', 0);
    const written = (colon < 0 ? body : body.slice(0, colon)).trim();
    const fallback = colon < 0 ? undefined : body.slice(colon + 1);
    if (written === 'env' && VARIABLE.test(fallback?.split(':-')[0] ?? '')) {
      return leave(body, pass, `has a placeholder of the form \${env:NAME}; write \${NAME}`);
    }
    if (/^-\D/.test(fallback ?? '')) {
      pass.doubts.push(
        `has a placeholder whose default starts with "-"; the form is \${NAME:default}, not \${NAME:-default}`,
      );
    }
    const found = this.#lookUp(this.#text(written, pass), pass);
    if (found) return found;
    if (fallback !== undefined) {
      pass.usedDefault = true;
      return this.#text(fallback, pass);
    }
    if (found === '') return found;
    const mend = `set it before Node starts, as with --env-file, or give a default; \\\${ is a plain \${`;
    const named = !discreet || VARIABLE.test(written);
    const name = named ? `\${${written.replace(/:.*/s, ':…')}}` : 'a variable';
    return leave(body, pass, `needs ${name}, which is not set; ${mend}`);
  }

  #lookUp(name: string, pass: Pass): string | undefined {
    for (const variable of [name, name.replace(/[.-]/g, '_').toUpperCase()]) {
      this.variables.add(variable);
      if (Object.hasOwn(this.#env, variable) && this.#env[variable] !== undefined) return this.#env[variable];
    }
    // `port: ${port:9464}` means the variable, not itself.
    const entry = pass.entries.includes(name) ? undefined : entryAt(this.#file, name);
    if (entry === undefined) return undefined;
    pass.entries.push(name);
    const expanded = this.#text(entry, pass);
    pass.entries.pop();
    return expanded;
  }
}
