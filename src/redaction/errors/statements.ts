// Knex writes `statement - reason`, and Drizzle `Failed query: statement` and its parameters. Unlike the statement of a
// database call, one in a message stands among other words, with nothing to mark its ends or its dialect.
import { matchAt, pastText } from '../characters';

const QUOTED_NAME = /`[^`\n]{1,128}`|\\{0,7}"[^"\n]{1,128}"|\[[^\]\n]{1,128}\]/.source;
const NAME = `(?:${QUOTED_NAME}|[\\w$#@]{1,128})`;
const TABLE = `${NAME}(?:\\.${NAME}){0,3}`;
const ALIASED = `${TABLE}(?:\\s(?:as\\s)?${NAME})?`;
const GAP = /(?:\s|\\n){1,200}/.source;

/** A verb alone is English. A statement is known by the syntax that follows it. */
const STATEMENT = new RegExp(
  `(?:\\b|(?<=\\\\n))(?:${[
    `select${GAP}(?:distinct\\s)?(?:\\*\\s{1,200}from\\s|\\*,|\\w{1,64}\\((?!s\\))|\\(select\\s|(?:${QUOTED_NAME})(?:[.,]\\s?[\`"[*\\\\]|\\sas\\s[\`"[\\\\]|\\sfrom\\s[\`"[\\\\]))`,
    `select${GAP}case\\swhen\\s`,
    `select${GAP}(?:'[^']{0,200}'|\\d{1,20})(?:::|\\sas\\s${NAME}(?:,|\\s-\\s|\\sfrom\\s)|\\sfrom\\s['\`])`,
    `(?:insert|replace)\\s(?:\\w{1,10}\\s){0,2}into${GAP}${TABLE}\\s{0,200}(?:\\(\\s{0,200}${NAME}\\s?(?:,|\\)\\s{0,200}(?:values|select|output)\\b)|values\\s?\\(|set\\s${NAME}\\s?=)`,
    `update${GAP}(?:only\\s|ignore\\s)?${ALIASED}(?:,\\s?${ALIASED}){0,3}${GAP}(?:set${GAP}(?:${TABLE}\\s?=|\\(${NAME},)|(?:\\w{4,5}\\s){0,2}join\\s${ALIASED}\\son\\s)`,
    `(?:delete${GAP}from|update)${GAP}(?:${QUOTED_NAME})(?:[.,]\\S|\\s(?:as|set|where|using|(?:\\w{4,5}\\s){0,2}join)\\s)`,
    `set\\s@{1,2}[\\w.]{1,64}\\s?:?=`,
    `exec(?:ute)?\\s${TABLE}\\s(?:@\\w{1,64}\\s?=|N?'[^']{0,200}'(?:,|\\s-\\s))`,
    `select\\s'[^']{0,200}'(?:,\\s?['\\d]|\\s-\\s)`,
    `merge${GAP}into${GAP}${ALIASED}${GAP}using\\s(?:\\(|${ALIASED}\\son\\s)`,
    `with\\s(?:recursive\\s)?${NAME}\\sas\\s(?:materialized\\s)?\\(\\s{0,200}(?:select|insert|update|delete|values)\\b`,
    `call\\s${TABLE}\\((?=['\\d?$@])`,
    `(?:create|alter)\\s(?:table|user|role)\\s(?:if\\snot\\sexists\\s)?(?:\`|'[^']{1,128}'@|${TABLE}\\s(?:\\(${NAME}\\s(?:int|serial|big|text|varchar|uuid)|(?:with\\s)?(?:password\\s'|identified\\s)))`,
    // Whatever the verb, and also where it is mistyped.
    `where${GAP}\\({0,8}${TABLE}\\s?(?:=|<>|!=|i?like|in\\s?\\()\\s?'`,
    `(?<=\\)\\s)values\\s?\\((?=['\\d])`,
  ].join('|')})`,
  'i',
);
/** Before a server's complaint about syntax stands a statement, however little it looks like one. */
const SYNTAX_ERROR = / - (?:You have an error in your SQL syntax|syntax error at |near \\{0,7}"[^\n]{1,200}": syntax)/;
const QUERY_PARTS = [
  /(?:\b|(?<=\\n))(?:select(?=\s|\\n)|delete(?=\s{1,200}from\s))/gi,
  /(?:\s|\\n)from\s/gi,
  /(?:\s|\\n)(?:where|join|having)\s/gi,
  /[=<>~]\s?[\w'"$(-]|\s(?:[ir]?like|regexp|glob|similar to|distinct from)\s'|\s(?:in\s?\(|between\s)['\d]|\w\('/gi,
] as const;
const VERB = /\b(?:select|insert|update|delete|replace|merge|with|call)\s/i;
const CLAUSE = /where|values/iy;
const FIRST_STRING = /(?<!\p{L}{2})'/u;
const DRIZZLE_START = 'Failed query: ';
/** Also where the message was put on one line, or into JSON. */
const DRIZZLE_PARAMS = /(?:\s|\\{1,7}n)params:/;
const MAX_STATEMENTS = 8;
const MAX_SENTENCE = 300;

/** The words with which English also begins something that looks like a statement. */
const EVERYDAY_OPENING = /^(?:[Ss]elect(?! [*`])|[Dd]elete|[Uu]pdate|[Cc]all|where|values)\b/;
const KEYWORD = `(?:${[
  'and|or|xor|not|is|in|[ir]?like|regexp|glob|match|against|similar|sounds|between|overlaps|escape|collate|div|mod|at',
  'as|from|into|set|values|select|distinct|where|group|order|having|window|over|filter|limit|offset|fetch|rows?|for|lock|with',
  'on|using|join|straight_join|inner|left|right|full|cross|natural|use|force|ignore|union|except|intersect|returning',
  'when|then|else|end|asc|desc|nulls|separator|output|option|member|isnull|notnull|preceding|following|binary|interval',
].join('|')})\\b`;
/** SQL has at most an alias or a unit between an operand and the next keyword. `? was found` and `) after ?` are English. */
const PROSE = new RegExp(
  `[?)\`] (?!${KEYWORD})\\p{L}+ (?:\\?|(?!${KEYWORD})\\p{L})|[=<>] \\? (?!${KEYWORD})\\p{L}+$`,
  'iu',
);

/** A dash that is no minus sign: words follow it, and not a column or a function. */
const REASON =
  / - (?!(?:interval|case)\s)(?:[A-Z][\w-]{2,40}:|\p{L}[\p{L}'’-]{0,40}(?:$|:\s|\s(?!(?:where|from|as|and|or|end|then|else|when|order|limit|group)\s|[-+*/=<>])))/iuy;
/** Where a statement may end, for when its strings cannot be told from the gaps between them. */
const LIKELY_END = /(?<=[')]|limit \d{1,9}) - /g;
/** An apostrophe, as in "doesn't", opens no string. */
const WORD = /[\p{L}_@][\p{L}\w$]*(?:(?<=\p{L}{2})'(?:s|t|re|ve|ll|d)(?= ))?|\$\d+/uy;
const NUMBER = /\d[\w.]*/y;
const COMMENT = /--[^\n]*?(?=\n| - |$)|\/\*.*?(?:\*\/|$)/sy;
const DOLLAR_TAG = /\$(?:[A-Za-z_]\w{0,63})?\$/y;
const DOUBTFUL = -1;

/** Only MySQL's style is sure to escape a quote with one backslash. Two may be one that went through JSON. */
function pastString(text: string, open: number, isMysqlStyle: boolean): number {
  const quote = text.charAt(open);
  for (let at = text.indexOf(quote, open + 1); at >= 0; at = text.indexOf(quote, at + 1)) {
    if (text.charAt(at - 1) === '\\') {
      if (!isMysqlStyle || text.charAt(at - 2) === '\\') return DOUBTFUL;
    } else if (text.charAt(at + 1) === quote) at++;
    else return at + 1;
  }
  return text.length;
}

/** The statement with which `text` begins, with `?` for its literals, and the text that follows it. */
function readStatement(text: string): [shown: string, rest: string] {
  const isMysqlStyle = /^[^']*`/.test(text);
  const quotesNames = /^[^'`]*(?:[ (]\$1\b|\b(?:from|into|update|table) \\{0,7}")/i.test(text);
  let shown = '';
  for (let at = 0, end = 0; at < text.length; at = end) {
    const char = text.charAt(at);
    if (char === ' ' && matchAt(REASON, text, at)) return [shown, text.slice(at)];
    let isValue = true;
    const tag = char === '$' ? matchAt(DOLLAR_TAG, text, at)?.[0] : undefined;
    if (tag !== undefined) end = pastText(tag, text, at + tag.length);
    else if (char === "'" || (char === '"' && !quotesNames)) end = pastString(text, at, isMysqlStyle);
    else if (matchAt(NUMBER, text, at)) end = NUMBER.lastIndex;
    else if (matchAt(COMMENT, text, at)) end = COMMENT.lastIndex;
    else {
      if (char === '"' || char === '`') end = pastText(char, text, at + 1);
      else end = matchAt(WORD, text, at) ? WORD.lastIndex : at + 1;
      isValue = /^(?:true|false)$/i.test(text.slice(at, end));
      // A quote that nothing closes is no name's, such as the one that ends a string of JSON around the message.
      if (char === '"' && end - at > 130) return [`${shown}?`, ''];
    }
    if (end === DOUBTFUL) {
      const last = [...text.matchAll(LIKELY_END)].at(-1)?.index ?? 0;
      return [`${shown}?`, last > at && matchAt(REASON, text, last) ? text.slice(last) : ''];
    }
    shown += isValue ? '?' : text.slice(at, end);
  }
  return [shown, ''];
}

/** Where a `select` or `delete` of plain names begins. It reads as English up to its first comparison. */
function queryAt(text: string): number {
  let at = 0;
  for (const part of QUERY_PARTS) {
    if (!matchAt(part, text, at)) return -1;
    at = part.lastIndex;
  }
  return text.search(QUERY_PARTS[0]);
}

function statementAt(text: string): number {
  const starts = [text.search(STATEMENT), queryAt(text)].filter((start) => start >= 0);
  const known = starts.length > 0 ? Math.min(...starts) : -1;
  const complaint = text.search(SYNTAX_ERROR);
  const isUnknown = complaint > 0 && (known < 0 || known > complaint);
  if (!isUnknown && (known < 0 || !matchAt(CLAUSE, text, known))) return known;
  const verb = text.slice(0, isUnknown ? complaint : known).search(VERB);
  if (verb >= 0) return verb;
  return isUnknown ? text.slice(0, complaint).search(FIRST_STRING) : known;
}

/**
 * Whether `text`, which begins like a statement, stands in a sentence and goes on in words that are no SQL. After a
 * verb, those must come before the first string: in `query select … = 'ada' timed out`, they follow a real statement.
 */
function isEnglish(before: string, text: string): boolean {
  const isInSentence = /^[A-Z]/.test(text) || /\p{L}\)? $/u.test(before.slice(-3));
  if (!isInSentence || !EVERYDAY_OPENING.test(text)) return false;
  const [start = ''] = text.slice(0, MAX_SENTENCE).split(matchAt(CLAUSE, text, 0) ? / - |\n|\\n/ : / - |\n|\\n|'/, 1);
  return PROSE.test(readStatement(start)[0]);
}

function withoutKnexValues(text: string, shownWords: (words: string) => string): string {
  let shown = '';
  let words = '';
  let rest = text;
  for (let count = 0, start = statementAt(rest); start >= 0; start = statementAt(rest)) {
    words += rest.slice(0, start);
    if (++count > MAX_STATEMENTS) return `${shown}${shownWords(words)}?`;
    rest = rest.slice(start);
    if (isEnglish(words, rest)) {
      // Only its first word is passed, since a real statement may follow in the same sentence.
      const end = rest.search(/\W/);
      words += rest.slice(0, end);
      rest = rest.slice(end);
    } else {
      const [statement, after] = readStatement(rest);
      shown += shownWords(words) + statement;
      words = '';
      rest = after;
    }
  }
  return shown + shownWords(words + rest);
}

/** A message without the values of the failed statements in it. The words around them pass `shownWords`. */
export function withoutStatementValues(text: string, shownWords: (words: string) => string): string {
  const start = text.indexOf(DRIZZLE_START);
  const statement = start < 0 ? '' : text.slice(start + DRIZZLE_START.length);
  const params = statement.search(DRIZZLE_PARAMS);
  if (params < 0) return withoutKnexValues(text, shownWords);
  // Nothing marks the end of the parameters.
  const [shown] = readStatement(statement.slice(0, params));
  return withoutKnexValues(text.slice(0, start), shownWords) + DRIZZLE_START + shown;
}
