import { pastText } from '../../redaction/characters';

/** How a family of databases quotes. `unknown` hides whatever any of the others would. */
export type Dialect = 'postgresql' | 'mysql' | 'standard' | 'unknown';

/** About a millisecond's work. A long statement with values is new each time, and so is read on every call. */
const MAX_STEPS = 12_000;
const WORD = /[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*/y;
const NUMBER = /\.?\d(?:[eE][+-]\d|[\w.])*/y;
const PLACEHOLDER = /\$\d+/y;
const DOLLAR_TAG = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y;
const SPACE = /\s+/y;
const LINE = /[^\n]*/y;
const POSTGRESQL_LINE = /[^\n\r]*/y;
const LINE_BREAK = /[\n\r]/;
/** A comment in which a lone CR is followed by a quote. Servers differ in whether that opens a string. */
const DOUBTFUL_LINE = /[^\n\r]*\r[^\n'"$]*['"$][\s\S]*/y;
const STRING_PREFIX = /^(?:[benx]|_\w+)$/i;
const BOOLEAN = /^(?:true|false)$/i;
const QUOTED_NAMES = /"\w+"(?!")(?:(?:\.|, ?| AS | as | )"\w+"(?!")){0,500}/y;
const BACKTICKED_NAMES = /`\w+`(?!`)(?:(?:\.|, ?| AS | as | )`\w+`(?!`)){0,500}/y;
/** A value that every dialect ends at the same place. */
const PLAIN_VALUE = /(?:'[^'\\]*'|[$-]?\d+(?:\.\d+)?|\?|NULL|DEFAULT|null|default|true|false)/.source;
/** Rows of such values, each with the comma that follows it. */
const PLAIN_ROWS = new RegExp(`(?:\\(${PLAIN_VALUE}(?:, ?${PLAIN_VALUE}){0,999}\\),\\s*){0,9999}`, 'y');
/** Such values of one list, each with the comma that follows it. */
const PLAIN_ITEMS = new RegExp(`(?:\\s*${PLAIN_VALUE}(?:::\\w+)?\\s*,){0,9999}`, 'y');
const IN = /^in$/i;
const CLOSERS: Readonly<Record<string, string>> = { '[': ']', '(': ')', '{': '}', '<': '>' };

/** Where a match of the sticky `pattern` at `at` ends; `at` if there is none. */
function past(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : at;
}

/** With `escapes` undefined, a backslash before a quote can be read in two ways, so the string takes all the rest. */
function pastQuoted(text: string, open: number, escapes: boolean | undefined): number {
  const quote = text[open];
  for (let at = open + 1; at < text.length; at++) {
    if (text[at] === '\\' && escapes !== false) {
      if (escapes === undefined && text[at + 1] === quote) break;
      at++;
    } else if (text[at] === quote && text[++at] !== quote) return at;
  }
  return text.length;
}

function pastComment(text: string, open: number, nests: boolean): number {
  let depth = 1;
  for (let at = open + 2; at < text.length; at++) {
    if (text.startsWith('*/', at)) {
      if (--depth === 0) return at + 2;
      at++;
    } else if (nests && text.startsWith('/*', at)) {
      depth++;
      at++;
    }
  }
  return text.length;
}

/** Past one run of white space or one comment. */
function pastBlank(text: string, at: number, dialect: Dialect): number {
  if (text.startsWith('/*', at)) return pastComment(text, at, dialect !== 'mysql');
  // To MySQL `1--1` is a sum.
  const dashes = text.startsWith('--', at) && (dialect !== 'mysql' || !(text.charCodeAt(at + 2) > 32));
  const hash = text[at] === '#' && (dialect === 'mysql' || dialect === 'unknown');
  if (!dashes && !hash) return past(SPACE, text, at);
  if (dialect === 'postgresql') return past(POSTGRESQL_LINE, text, at);
  return Math.max(past(LINE, text, at), dialect === 'mysql' ? at : past(DOUBTFUL_LINE, text, at));
}

/** PostgreSQL reads a string on a later line as more of an `E'…'`, with the same escapes. */
function pastEscaped(text: string, open: number): number {
  let end = pastQuoted(text, open, true);
  for (let at = end; ; ) {
    const next = text.startsWith('/*', at) ? at : pastBlank(text, at, 'postgresql');
    if (next > at) at = next;
    else if (text[at] === "'" && LINE_BREAK.test(text.slice(end, at))) {
      end = pastQuoted(text, at, true);
      at = end;
    } else return end;
  }
}

/** Past the literal that starts at `at`, if one does. */
function pastLiteral(text: string, at: number, dialect: Dialect): number {
  const escapes = dialect === 'unknown' ? undefined : dialect === 'mysql';
  const first = text[at];
  if (first === "'" || (first === '"' && escapes !== false)) return pastQuoted(text, at, escapes);
  if (first === '$' && dialect !== 'mysql') {
    const body = past(DOLLAR_TAG, text, at);
    return body === at ? at : pastText(text.slice(at, body), text, body);
  }
  const end = past(WORD, text, at);
  if (end === at) return past(NUMBER, text, at);
  const word = text.slice(at, end);
  if (text[end] !== "'") return BOOLEAN.test(word) ? end : at;
  if (/^n?q$/i.test(word) && dialect === 'standard') {
    const opener = text.charAt(end + 1);
    return pastText(`${CLOSERS[opener] ?? opener}'`, text, end + 2);
  }
  if (/^e$/i.test(word)) return pastEscaped(text, end);
  return STRING_PREFIX.test(word) ? pastQuoted(text, end, escapes) : at;
}

function pastKept(text: string, at: number): number {
  if (text[at] === '"' || text[at] === '`') return pastQuoted(text, at, false);
  return Math.max(past(WORD, text, at), past(PLACEHOLDER, text, at), at + 1);
}

/**
 * `text` on one line, with `?` for each literal and no comments. It ends in `…` if there was too much to read. Of a bulk
 * insert's rows, those between the first `keptLength` characters and the last row may be missing. With a `keptLength`
 * of 0, so may the values of an array or after `IN`, but for the last.
 */
export function sqlWithoutLiterals(text: string, dialect: Dialect, keptLength: number): string {
  let written = '';
  let gap = '';
  let kept = '';
  let isInList = false;
  let rows = { writtenBefore: 0, end: 0 };
  for (let at = 0, end = 0, steps = 0; at < text.length; at = end) {
    if (++steps > MAX_STEPS) return `${written}…`;
    if (text[at] === '(') {
      if (at >= rows.end) rows = { writtenBefore: written.length, end: past(PLAIN_ROWS, text, at) };
      else if (written.length - rows.writtenBefore > keptLength) {
        end = rows.end;
        continue;
      }
    }
    // An ORM's statement is mostly such runs, which are many times quicker to pass in one step.
    end = past(dialect === 'postgresql' || dialect === 'standard' ? QUOTED_NAMES : BACKTICKED_NAMES, text, at);
    if (end > at) {
      written += gap + text.slice(at, end);
      gap = '';
      continue;
    }
    end = pastBlank(text, at, dialect);
    if (end > at) {
      gap = written && ' ';
      continue;
    }
    end = pastLiteral(text, at, dialect);
    if (end > at) written += `${gap}?`;
    else {
      end = pastKept(text, at);
      const before = kept;
      kept = text.slice(at, end);
      written += gap + kept;
      if (keptLength === 0) {
        if ('()[]'.includes(kept)) isInList = kept === '[' || (kept === '(' && IN.test(before));
        if (isInList && '([,'.includes(kept)) end = past(PLAIN_ITEMS, text, end);
      }
    }
    gap = '';
  }
  return written;
}
