// Works on statements whose literals have been replaced.

/** Where a list whose length may vary begins: the values after `IN`, the rows after `VALUES`, or an array. */
export const LIST_START = /\b(?:in|values?)\s*(?:row\s*)?\(|\[/i;

const OPEN = '[([{]';
const CLOSE = '[)\\]}]';
const NO_BRACKET = '[^()[\\]{}]';
const MAX_DEPTH = 6;
const bracketed = (depth: number): string =>
  `${OPEN}(?:${NO_BRACKET}${depth > 1 ? `|${bracketed(depth - 1)}` : ''})*${CLOSE}`;
const ITEM = `(?:[^,()[\\]{}]|${bracketed(MAX_DEPTH)})+`;
const ROW = `(?:row ?)?(?=\\()${bracketed(MAX_DEPTH)}`;

/** A list's length shifts the numbers of all placeholders after it. */
const NUMBERED = /(?<![\w$])(?:\$|@p?|:)\d+\b|\?\?/g;
const INNER_SPACE = /(?<=[([]) | (?=[)\],])/g;
/** What may stand for a value in one item and not in the next. */
const VALUE = /(?<=[([,] ?)(?:-\?|null|default)(?=[,)\]])/gi;
// Each also takes what is left of its list in a statement that was cut there.
const REPEATED_ITEMS = new RegExp(`(?<=\\bin ?\\(|\\[)(${ITEM})(?:, ?\\1(?=[,)\\]]))+(?:,[^)\\]]*(?=…$))?`, 'gi');
const ROWS = new RegExp(`(?<=\\bvalues? ?)(${ROW})(?:, ?${ROW})+(?:,.*(?=…$))?`, 'gi');

/**
 * The same text for lists of any length: it keeps the first of an `INSERT`'s rows, and one of a list's equal items.
 *
 * @example withListsFolded('select * from t where id in ($1, $2) limit $3') // select * from t where id in (?) limit ?
 */
export function withListsFolded(statement: string): string {
  if (!LIST_START.test(statement)) return statement;
  return statement
    .replace(NUMBERED, '?')
    .replace(INNER_SPACE, '')
    .replace(VALUE, '?')
    .replace(ROWS, '$1')
    .replace(REPEATED_ITEMS, '$1');
}
