import { isBlank, isGap, isNamePart, isOneOf, isPadding, isQuote, matchAt, skipBack } from './characters';
import type { DecodedText } from './decoded-text';
import { isSecretName } from './secret-names';

/** The name before a `:`, `=` or `,`. */
export interface PairName {
  readonly text: string;
  /** With its opening quote, if it has one. */
  readonly start: number;
  /** The place of its closing quote, or -1. */
  readonly quoteAt: number;
}

const isKeyPart = (char: string): boolean => isNamePart(char) || char === '[' || char === ']' || char === '+';

export function nameBefore(decoded: DecodedText, separator: number): PairName {
  const { text } = decoded;
  let end = skipBack(text, separator, isGap);
  // As in `headers['token'] =` and PostgreSQL's `Key (token)=`.
  if (text.charAt(end - 1) === ')' || (text.charAt(end - 1) === ']' && isQuote(text.charAt(end - 2)))) end--;
  if (isQuote(text.charAt(end - 1))) {
    const quote = text.charAt(end - 1);
    const first = skipBack(text, end - 1, (char) => char !== quote && char !== '\n');
    return { text: text.slice(first, end - 1), start: Math.max(0, first - 1), quoteAt: end - 1 };
  }
  let start = skipBack(text, end, isKeyPart);
  // A form's names may hold spaces, which it escapes.
  while (text.charAt(start - 1) === ' ' && decoded.width(start - 1) > decoded.width(separator)) {
    start = skipBack(text, start - 1, isKeyPart);
  }
  while (start < end && isPadding(text.charAt(start))) start++;
  return { text: text.slice(start, end), start, quoteAt: -1 };
}

/** Whether the name is that of a secret, also if its first letter was taken for an escape, as in `DOMAIN\token`. */
export function namesSecret(decoded: DecodedText, { text, start }: PairName): boolean {
  if (isSecretName(text)) return true;
  const swallowed = start > 0 && isOneOf(decoded.text.charAt(start - 1), '\t\n\r') && decoded.width(start - 1) > 1;
  return swallowed && isSecretName(decoded.spelling(start - 1).slice(-1) + text);
}

/** Whether a colon after a word such as `token` belongs to an error's class, a stack frame, an address or a path. */
export function isOrdinaryColon(text: string, name: PairName, colon: number): boolean {
  if (name.quoteAt >= 0) return false;
  // MySQL's "(using password: YES)" holds no secret and tells what is wrong.
  if (/[a-z](Error|Exception|Warning)$/.test(name.text) || matchAt(/: (YES|NO)\)/y, text, colon)) return true;
  if (isBlank(text.charAt(colon + 1))) return false;
  if (isOneOf(text.charAt(name.start - 1), '/@') && matchAt(/:\w/y, text, colon)) return !/pass|pw/i.test(name.text);
  const hasPlainEnding = /[.-]/.test(name.text) && !isSecretName(name.text.slice(name.text.search(/[.-][^.-]*$/)));
  return hasPlainEnding && matchAt(/:\d{1,5}(?!\w)/y, text, colon) !== null;
}

/** Whether the name is the last word before a colon in a sentence, or the end of a path there. */
export function endsClause(text: string, name: PairName, colon: number): boolean {
  const before = text.slice(Math.max(0, name.start - 2), name.start);
  return name.quoteAt < 0 && /^[a-z][ /]$/i.test(before) && text.charAt(colon + 1) === ' ';
}
