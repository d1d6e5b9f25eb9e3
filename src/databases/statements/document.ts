const PUNCTUATION = '{}[](),:';
const BARE = /[^\s{}[\](),:"']+/y;
const COLON = /\s*:/y;

function pastToken(text: string, open: number): number {
  const quote = text[open];
  if (quote !== '"' && quote !== "'") {
    BARE.lastIndex = open;
    return BARE.test(text) ? BARE.lastIndex : open + 1;
  }
  let at = open + 1;
  while (at < text.length && text[at] !== quote) at += text[at] === '\\' ? 2 : 1;
  return at + 1;
}

/** A JSON-like command with its keys, and `?` for each value. It stops once it has written more than `limit`. */
export function documentWithoutValues(text: string, limit: number): string {
  let written = '';
  let previous = '';
  for (let at = 0; at < text.length && written.length <= limit; ) {
    const first = text.charAt(at);
    if (first.trim() === '') at++;
    else if (PUNCTUATION.includes(first)) {
      written += first;
      previous = first;
      at++;
    } else {
      const end = pastToken(text, at);
      COLON.lastIndex = end;
      const isKey = (previous === '{' || previous === ',') && COLON.test(text);
      if (previous !== '?') written += isKey ? text.slice(at, end) : '?';
      previous = '?';
      at = end;
    }
  }
  return written;
}
