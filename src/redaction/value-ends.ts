// Where a value ends. In doubt each answer is too late, and for what is never closed it is the end of the text.
import {
  isBlank,
  isGap,
  isLetterOrDigit,
  isLineEnd,
  isOneOf,
  isPadding,
  isQuote,
  isSpace,
  matchAt,
  skip,
  skipBack,
} from './characters';
import type { DecodedText } from './decoded-text';

const NEXT_PAIR = /[&;, ] ?[\w.-]{1,64}=(?![=\s]|$)|[;,] ["']?[\w.-]{1,64}["']?(: | =>? )|; /y;
/** `util.inspect()` prints each line of a text as a string of its own. */
export const CONTINUED_STRING = /\n['"`][ +]\+/y;
const GAP = /[\s+]{0,200}/y;
const AFTER_STRING = /$|\s{0,64}([,\]}]|$)/y;

/** Whether the quote at `at` opens one of those further strings. */
export function continuesString(text: string, at: number): boolean {
  const lineStart = skipBack(text, at, isPadding);
  return lineStart >= 2 && isQuote(text.charAt(at)) && text.startsWith('+\n', lineStart - 2);
}

/** The place of the quote that closes the one at `open`. */
export function closingQuote(decoded: DecodedText, open: number): number {
  const { text } = decoded;
  const quote = text.charAt(open);
  const spelling = decoded.spelling(open);
  const isAlike = (at: number): boolean =>
    text.charAt(at) === quote && decoded.width(at) === spelling.length && decoded.spelling(at) === spelling;
  // GraphQL's and Python's block strings.
  const isBlock = isAlike(open + 1) && isAlike(open + 2);
  for (let at = text.indexOf(quote, open + (isBlock ? 3 : 1)); at >= 0; at = text.indexOf(quote, at + 1)) {
    if (!isAlike(at)) continue;
    if (isBlock) {
      if (isAlike(at + 1) && isAlike(at + 2) && !isAlike(at + 3)) return at + 2;
    } else if (isAlike(at + 1)) {
      // SQL and YAML escape a quote by doubling it.
      at++;
    } else if (!isLetterOrDigit(text.charAt(at + 1)) && !continuesString(text, at)) {
      return at;
    }
  }
  return text.length;
}

const opensString = (text: string, at: number): boolean =>
  isQuote(text.charAt(at)) && !isLetterOrDigit(text.charAt(at - 1));

/** The place after the bracket that closes the one at `open`. */
function bracketsEnd(decoded: DecodedText, open: number): number {
  const { text } = decoded;
  let depth = 0;
  for (let at = open; at < text.length; at++) {
    const char = text.charAt(at);
    if (opensString(text, at)) {
      const start = at;
      at = closingQuote(decoded, at);
      // A backslash before the closing quote cannot be told from an escape, and strings would swap with their gaps.
      if (decoded.source.slice(decoded.offset(start), decoded.offset(at)).includes(`\\\\${char}`)) break;
    } else if (isOneOf(char, '[{(')) depth++;
    else if (isOneOf(char, ']})') && --depth === 0) return at + 1;
  }
  return text.length;
}

/** The end of the string or the brackets at `start`, with what `util.inspect()` joins to them. */
export function enclosedEnd(decoded: DecodedText, start: number): number {
  const { text } = decoded;
  for (let at = start; ; ) {
    const isString = isQuote(text.charAt(at));
    const end = isString ? Math.min(text.length, closingQuote(decoded, at) + 1) : bracketsEnd(decoded, at);
    at = end + (matchAt(GAP, text, end)?.[0].length ?? 0);
    const goesOn = isString ? isQuote(text.charAt(at)) && text.slice(end, at).includes('+') : text.charAt(at) === '{';
    if (!goesOn) return end;
  }
}

/** The end of a parameter's value in a URL that stands in other text. */
export function parameterEnd(decoded: DecodedText, separator: number, start: number, stops: string): number {
  const { text } = decoded;
  for (let at = start; at < text.length; at++) {
    const char = text.charAt(at);
    if (isLetterOrDigit(char) || !decoded.delimits(at, separator)) continue;
    if (isSpace(char) || stops.includes(char)) return at;
    if (at > start && isOneOf(char, '">') && matchAt(/$|[\s,;\]}>]/y, text, at + 1)) return at;
    if (char === '<' && text.charAt(at + 1) === '/') return at;
  }
  return text.length;
}

/** What surrounds a value that has no quotes. */
export interface Surroundings {
  /** Whether it takes its whole line, as a header's or a YAML key's does. */
  readonly wholeLine: boolean;
  readonly inBrackets: boolean;
  readonly inString: boolean;
}

/** The end of a value without quotes. It may hold spaces, so it runs to the next pair or the end of the line. */
export function bareEnd(decoded: DecodedText, separator: number, start: number, around: Surroundings): number {
  const { text } = decoded;
  for (let at = start; at < text.length; at++) {
    const char = text.charAt(at);
    if (isLetterOrDigit(char)) continue;
    if (char === '\n' && matchAt(CONTINUED_STRING, text, at)) break;
    if (char === '"' && around.inString && decoded.width(at) === 1 && matchAt(AFTER_STRING, text, at + 1)) return at;
    if (isOneOf(char, '[{(') || (isQuote(char) && isGap(text.charAt(at - 1)))) {
      at = enclosedEnd(decoded, at) - 1;
    } else if (decoded.delimits(at, separator)) {
      if (isLineEnd(char)) return at;
      if (around.wholeLine) continue;
      if (isOneOf(char, '&;, ') && matchAt(NEXT_PAIR, text, at)) return at;
      if (around.inBrackets && isOneOf(char, ']})') && matchAt(/$|[\s,\]})]/y, text, at + 1)) {
        return Math.max(start, skipBack(text, at, isBlank));
      }
    }
  }
  return text.length;
}

/** The end of the lines after `lineEnd` that belong to a YAML key or a folded header which is indented by `indent`. */
export function blockEnd(text: string, lineEnd: number, indent: number): number {
  let end = lineEnd;
  for (let at = lineEnd; isLineEnd(text.charAt(at)); ) {
    const first = skip(text, at + 1, isPadding);
    const depth = first - at - 1;
    const isItem = depth === indent && text.charAt(first) === '-' && isGap(text.charAt(first + 1));
    at = skip(text, first, (char) => !isLineEnd(char));
    if (at === first) continue;
    if (depth <= indent && !isItem) break;
    end = at;
  }
  return end;
}

/** The place of the `>` that ends the tag in which `from` lies. */
export function tagEnd(decoded: DecodedText, from: number): number {
  const { text } = decoded;
  let at = from;
  for (; at < text.length && text.charAt(at) !== '>'; at++) if (opensString(text, at)) at = closingQuote(decoded, at);
  return Math.min(at, text.length);
}

/** The start of the end tag of the element `name`, which opens at `open` and whose content begins at `start`. */
export function elementEnd(decoded: DecodedText, name: string, open: number, start: number): number {
  const { text } = decoded;
  const isNameAt = (at: number): boolean =>
    text.startsWith(name, at) && isOneOf(text.charAt(at + name.length), '> \n+');
  let depth = 1;
  for (let at = text.indexOf('<', start); at >= 0; at = text.indexOf('<', at + 1)) {
    if (decoded.width(at) !== decoded.width(open)) continue;
    if (text.startsWith('<![CDATA[', at)) {
      at = text.indexOf(']]>', at);
      if (at < 0) break;
    } else if (isNameAt(at + 1)) depth++;
    else if (text.charAt(at + 1) === '/' && isNameAt(at + 2) && --depth === 0) return at;
  }
  return text.length;
}

/** The end of a part of a multipart body: the next line that is `boundary`. */
export function partEnd(text: string, start: number, boundary: string | undefined): number {
  const end = boundary === undefined ? -1 : text.indexOf(`\n${boundary}`, start);
  return end < 0 ? text.length : end - Number(text.charAt(end - 1) === '\r');
}
