import { guard } from '../core/faults';
import { late } from '../core/loading/late';

const statements = late<typeof import('../databases/statements/statement')>(() =>
  require('../databases/statements/statement'),
);

const DRIZZLE_START = 'Failed query: ';
const KNEX_START = /^\s*(?:select|insert|update|delete|replace|merge|with|call) /i;

/**
 * What comes before a value in a server's message, and what may follow it. Servers do not escape a value, so it reaches
 * to the last such ending, or else to the end. These go by the text, which outlasts the app's wrapping of the error.
 */
const QUOTINGS: readonly (readonly [opening: RegExp, ...endings: string[]])[] = [
  // MySQL and MariaDB
  [/Duplicate entry (?=')/, ' for key '],
  [/\b[Ii]ncorrect [\w ]{1,30} value: (?=')/, ' for column ', ' for function '],
  [/\b(?:syntax to use near|set to the value of) (?=')/, ' at line '],
  // PostgreSQL. A word or a sign at which the syntax fails is no value.
  [/\bKey \([^=\n]{1,200}\)=(?=\()/, ' already exists', ' is not present in ', ' is still referenced '],
  [/\bFailing row contains (?=\()/],
  [/\b(?:invalid input (?:syntax|value) for [^:\n]{1,100}|out of range|malformed \w{1,20} literal): (?=")/],
  [/\bvalue (?="[^"\n]{0,200}" is out of range for type )/, ' is out of range for type '],
  [/\bat or near (?="(?!(?:[A-Za-z_]{1,63}|[^\w'"$]{1,3})"))/],
  // SQL Server, MongoDB, Mongoose and Redis
  [/\b(?:The duplicate key value is|Truncated value:) (?=[('])/],
  [/\bdup key: (?=\{)/],
  [/\bCast to [\w[\]]{1,30} failed for value (?=")/, ' at path '],
  [/\bwith args beginning with: (?=\S)/],
];

/** A text with `?` for the values that a database has quoted in it. */
export function withoutQuotedValues(text: string): string {
  let shown = text;
  for (const [opening, ...endings] of QUOTINGS) {
    const match = opening.exec(shown);
    if (match === null) continue;
    const start = match.index + match[0].length;
    const end = Math.max(...endings.map((ending) => shown.lastIndexOf(ending)));
    shown = `${shown.slice(0, start)}?${end > start ? shown.slice(end) : ''}`;
  }
  return shown;
}

/** For a message of any wording or language: all from its first quote to its last. */
function withoutQuotes(text: string): string {
  const start = text.search(/["'«»„“]/);
  if (start < 0) return text;
  const end = Math.max(...Array.from('"\'«»“”', (quote) => text.lastIndexOf(quote)));
  return `${text.slice(0, start)}?${end > start ? text.slice(end + 1) : ''}`;
}

function shownStatement(statement: string): string {
  // Only there are double quotes sure to hold names. To be a placeholder, `$1` must come before any string.
  const system = /^[^'`]*[ (]\$1\b/.test(statement) ? 'postgresql' : undefined;
  return guard('exchanges.error', () => statements().withoutLiterals(statement, system)) ?? '?';
}

/**
 * An error's message without the values that a database quotes, and those of the failed statement that Knex and Drizzle
 * write into it. `isAboutValue` says that whatever the server has put in quotes may be one.
 */
export function withoutQueryValues(message: string, isAboutValue: boolean): string {
  const params = message.startsWith(DRIZZLE_START) ? message.indexOf('\nparams:') : -1;
  if (params >= 0) return DRIZZLE_START + shownStatement(message.slice(DRIZZLE_START.length, params));
  const plain = withoutQuotedValues(message);
  const reason = (text: string): string => (isAboutValue && plain === message ? withoutQuotes(text) : text);
  if (!KNEX_START.test(message) || !message.includes(' - ')) return reason(plain);
  // The last, since a value may hold one too.
  const end = plain.lastIndexOf(' - ');
  return end < 0 ? shownStatement(plain) : shownStatement(plain.slice(0, end)) + reason(plain.slice(end));
}
