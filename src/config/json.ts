const STRING = String.raw`"(?:[^"\\]|\\.)*"`;
/** What is passed over before a comment is looked for: strings, and what only lax JSON has, such as a bare URL or path. */
const NO_COMMENT = String.raw`${STRING}|'[^'\n]*'|(?<!\S)#.*|\b[a-z]+:\/\/[^\s,\]}]*|\/\w[^\s,\]}]*`;
const COMMENTS = new RegExp(String.raw`${NO_COMMENT}|(\/\/.*|\/\*[^]*?\*\/)`, 'gi');
const NUMBERS = new RegExp(String.raw`${STRING}|(-?\d[\d.e+-]*)`, 'gi');
const STRUCTURE = new RegExp(String.raw`(${STRING})(\s*:)?|[{}]`, 'g');

/** Puts spaces in place of line and block comments, so that all else keeps its line and column. */
export function withoutComments(text: string): string {
  return text.replace(COMMENTS, (match, comment?: string) => comment?.replace(/./g, ' ') ?? match);
}

/** A number that would print otherwise, such as `1.10`, stays text; the options that want numbers read them from it. */
export const asWritten = (value: number, source: string): number | string =>
  String(value) === source ? value : source;

/** `undefined` for text that is not JSON. */
export function parseJson(text: string): unknown {
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  return JSON.parse(
    text.replace(NUMBERS, (match, number?: string) =>
      number === undefined ? match : JSON.stringify(asWritten(Number(number), number)),
    ),
  );
}

/** The keys, in quotes, that an object of this valid JSON has more than once. */
export function repeatedKeys(json: string): string[] {
  const open: Set<string>[] = [];
  const repeated = new Set<string>();
  for (const [token, key = '', colon] of json.matchAll(STRUCTURE)) {
    if (token === '{') open.push(new Set());
    else if (token === '}') open.pop();
    else if (colon && open.at(-1)?.has(key)) repeated.add(key);
    else if (colon) open.at(-1)?.add(key);
  }
  return [...repeated];
}

/** Adds the comma between a line that ends in a bare value and the next key. YAML would read the two as one value. */
export function withMissingCommas(text: string): { mended: string; lines: number[] } {
  const lines: number[] = [];
  const mended = text.replace(/(\d|true|false|null)(?=[ \t]*\n\s*")/g, (end: string, _, at: number) => {
    lines.push(text.slice(0, at).split('\n').length);
    return `${end},`;
  });
  return { mended, lines };
}
