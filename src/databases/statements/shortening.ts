/** A quoted name, which is passed over; a bracket or a comma; or what ends a list and may start the next. */
const MARK =
  /"[^"]*"?|`[^`]*`?|[()[\],;]|\b(?:select|from|join|where|group|having|window|order|into|set|values|update|returning)\b/gi;
/** How many characters of each list stay after its first item. The first that makes the statement fit is taken. */
const KEPT_LENGTHS = [600, 400, 200, 100, 50, 0];
const GAP = ' …';
const HEAD_SHARE = 0.6;

/** The places of the commas of each list, such as columns, values or rows, in the order of their first commas. */
function listsOf(sql: string): number[][] {
  const lists: number[][] = [];
  const enclosing: (number[] | undefined)[] = [];
  let list: number[] | undefined;
  for (const { 0: mark, index } of sql.matchAll(MARK)) {
    if (mark === ',') {
      if (list === undefined) {
        list = [];
        lists.push(list);
      }
      list.push(index);
    } else if (mark === '(' || mark === '[') {
      enclosing.push(list);
      list = undefined;
    } else if (mark === ')' || mark === ']') list = enclosing.pop();
    else if (mark[0] !== '"' && mark[0] !== '`') list = undefined;
  }
  return lists;
}

/** Each list keeps its first items and its last: `a, b, … z`. */
function withShortLists(sql: string, lists: readonly number[][], keptLength: number): string {
  const gaps = lists.flatMap((commas) => {
    const from = commas.findLast((comma) => comma <= (commas[0] as number) + keptLength) as number;
    const to = commas.at(-1) as number;
    return to - from > GAP.length ? [{ from: from + 1, to: to + 1 }] : [];
  });
  let written = '';
  let at = 0;
  for (const { from, to } of gaps.sort((one, other) => one.from - other.from)) {
    // A list inside an item that is left out.
    if (from < at) continue;
    written += sql.slice(at, from) + GAP;
    at = to;
  }
  return written + sql.slice(at);
}

/**
 * SQL without literals, within `limit` characters. Its tables and conditions tell it from other statements, so its
 * lists give way first, and then its middle.
 */
export function shortened(sql: string, limit: number): string {
  if (sql.length <= limit) return sql;
  const lists = listsOf(sql);
  let text = sql;
  for (const keptLength of KEPT_LENGTHS) {
    text = withShortLists(sql, lists, keptLength);
    if (text.length <= limit) return text;
  }
  const headLength = Math.floor(limit * HEAD_SHARE);
  return `${text.slice(0, headLength)}…${text.slice(headLength + 1 - limit)}`;
}
