// Each takes what `charAt()` gives: one character, or '' outside the text.

export const isOneOf = (char: string, choices: string): boolean => char !== '' && choices.includes(char);

export const isQuote = (char: string): boolean => char === '"' || char === "'" || char === '`';

export const isLineEnd = (char: string): boolean => char === '\n' || char === '\r';

export const isBlank = (char: string): boolean => char === ' ' || char === '\t';

export const isSpace = (char: string): boolean => isBlank(char) || isLineEnd(char);

/** A form writes a space as `+`. */
export const isPadding = (char: string): boolean => isBlank(char) || char === '+';

export const isGap = (char: string): boolean => isSpace(char) || char === '+';

export function isLetterOrDigit(char: string): boolean {
  const code = char.charCodeAt(0);
  return (code >= 97 && code <= 122) || (code >= 65 && code <= 90) || (code >= 48 && code <= 57) || code > 127;
}

export const isNamePart = (char: string): boolean =>
  isLetterOrDigit(char) || char === '_' || char === '-' || char === '.';

/** The first place from `at` on whose character is not `wanted`. */
export function skip(text: string, at: number, wanted: (char: string) => boolean): number {
  let end = at;
  while (end < text.length && wanted(text.charAt(end))) end++;
  return end;
}

/** Where the run of `wanted` characters that ends at `end` begins. */
export function skipBack(text: string, end: number, wanted: (char: string) => boolean): number {
  let start = end;
  while (start > 0 && wanted(text.charAt(start - 1))) start--;
  return start;
}

/** What a sticky pattern matches at `at`. */
export function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

/** Past the next `closer`, or the end of the text if there is none. */
export function pastText(closer: string, text: string, from: number): number {
  const at = text.indexOf(closer, from);
  return at < 0 ? text.length : at + closer.length;
}
