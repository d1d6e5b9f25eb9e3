import { guard } from '../core/faults';
import { late } from '../core/loading/late';

const statements = late<typeof import('../databases/statements/statement')>(() =>
  require('../databases/statements/statement'),
);

const DRIZZLE_START = 'Failed query: ';
/** Also where the message was put on one line, or into JSON. */
const DRIZZLE_PARAMS = /(?:\s|\\+n)params:/;
/** A verb starts a statement at the start of a message or after a colon. Amid other words, more of SQL must follow. */
const KNEX_START = new RegExp(
  [
    /(?<=^|[:\n])\s{0,100}\(?(?:select|insert|update|delete|replace|merge|with|call)\s/,
    /\bselect\s+(?:[*'"`(\d\\]|distinct\b|\w{1,64}\(|[^'"]{1,300}?\sfrom\s)/,
    /\b(?:(?:insert|replace|merge)\s(?:\w{1,10}\s){0,2}into|delete\sfrom|update\s[^']{1,200}?\sset)\s/,
    /\b(?:with\s(?:recursive\s)?\S{1,100}\sas\s|call\s[^\s(]{1,100}\(|(?:create|alter)\s(?:table|user|role)\s)/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'i',
);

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
function withoutQuotedValues(text: string): string {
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
  // In a message that went through JSON, this may be an escaped quote, so that no string's end is sure from there on.
  const doubt = statement.search(/\\\\['"]/);
  const sure = doubt < 0 ? statement : statement.slice(0, doubt);
  return guard('exchanges.error', () => statements().withoutLiterals(sure, system)) ?? '?';
}

/** Knex writes `statement - reason`. */
function withoutKnexValues(message: string, isAboutValue: boolean): string {
  const plain = withoutQuotedValues(message);
  const reason = (text: string): string => (isAboutValue && plain === message ? withoutQuotes(text) : text);
  const verb = message.includes(' - ') ? KNEX_START.exec(plain) : null;
  if (verb === null || verb.index > message.lastIndexOf(' - ')) return reason(plain);
  const start = verb.index + verb[0].search(/\S/);
  // The last, since a value may hold one too.
  const dash = plain.lastIndexOf(' - ');
  const end = dash > start ? dash : plain.length;
  return reason(plain.slice(0, start)) + shownStatement(plain.slice(start, end)) + reason(plain.slice(end));
}

/**
 * An error's message without the values that a database quotes, and those of the failed statement that Knex and Drizzle
 * write into it, wherever in the message they are. `isAboutValue` says that whatever the server has put in quotes may
 * be one.
 */
export function withoutQueryValues(message: string, isAboutValue = false): string {
  const start = message.indexOf(DRIZZLE_START);
  if (start < 0) return withoutKnexValues(message, isAboutValue);
  const statement = message.slice(start + DRIZZLE_START.length);
  const params = statement.search(DRIZZLE_PARAMS);
  if (params < 0) return withoutKnexValues(message, isAboutValue);
  // Nothing marks the end of the parameters.
  return withoutKnexValues(message.slice(0, start), false) + DRIZZLE_START + shownStatement(statement.slice(0, params));
}
