import { isLetterOrDigit, isLineEnd, isNamePart, isOneOf, isQuote, isSpace, matchAt, skipBack } from './characters';
import type { DecodedText } from './decoded-text';
import type { Findings } from './findings';

const HOST_AND_PORT = /^(\[[\w:.%]*\]|[^:]*)(:\d*([^\w@].*)?)?$/s;
const SURE_HOST = /^(localhost:|\[)|\./;
const REST_OF_PASSWORD = /[^\s?@"]{0,256}[^\s?@"/]@/y;
const GO_ADDRESS = /(tcp[46]?|unix|cloudsql)?\(|\/\w/y;
const HOST = /(?!sha256:)[a-z[]|\d{1,3}(\.\d{1,3}){3}/iy;
const ORACLE_USER = /jdbc:oracle:\w{1,8}:[\w$#"]{1,128}\/([^@\s]{1,256})@/gi;
const NO_USER = /^(mailto|sips?|xmpp|acct|npm|node|from|to|cc|e-?mail|user|group|serviceAccount)$/i;

interface Extent {
  /** The text is the start of a longer one, so an `@` may be missing. */
  readonly isCut: boolean;
  /** The text is one URL. */
  readonly isUrl: boolean;
}

/** Whether the quote at `at` ends the string in which an address stands. A `'` is legal in a password. */
const endsString = (text: string, at: number): boolean =>
  text.charAt(at) === '"' &&
  matchAt(/$|[\s>]|[,:]\s?["'{[]|, \w{1,64}: |[\]})]{1,8}([\s,"]|$)/y, text, at + 1) !== null;

/** Hides `user:password` after the `//` that ends at `start`. A password may hold `/`, `?`, `#`, `@` and spaces. */
function findInUrl(decoded: DecodedText, findings: Findings, start: number, { isCut, isUrl }: Extent): void {
  const { text } = decoded;
  const ends = (at: number, isEnd: (char: string) => boolean): boolean =>
    at >= text.length || ((isEnd(text.charAt(at)) || endsString(text, at)) && decoded.delimits(at, start - 1));
  let end = start;
  while (!ends(end, (char) => isSpace(char) || isOneOf(char, '/?#'))) end++;
  const authority = text.slice(start, end);
  const hasUser = authority.includes('@');
  const isPlain = !hasUser && HOST_AND_PORT.test(authority);
  const isWeb = /(^|https?:|wss?:)\/\/$/i.test(text.slice(Math.max(0, start - 8), start));
  const mayGoOn = isCut && end === text.length;
  // `u:123/x@db` is a password with a slash, but in a URL that was really called it is a port and a path.
  const hasPort = isWeb && (isUrl || SURE_HOST.test(authority) || !matchAt(REST_OF_PASSWORD, text, end));
  if (isPlain && !mayGoOn && (hasPort || !authority.includes(':'))) {
    findings.charge(start, end);
    return;
  }
  let last = hasUser ? start + authority.lastIndexOf('@') : -1;
  for (; !ends(end, isPlain || last >= 0 ? isSpace : isLineEnd); end++) if (text.charAt(end) === '@') last = end;
  findings.hide(start, isCut && end === text.length ? end : last);
  findings.charge(start, end);
}

/** Hides the passwords of addresses with no scheme: `user:password@host`, and Go's `user:password@tcp(host)/db`. */
function findInDsns(decoded: DecodedText, findings: Findings, isCut: boolean): void {
  const { text } = decoded;
  let colon = -1;
  let isPair = false;
  for (let at = 0; at < text.length; at++) {
    const char = text.charAt(at);
    if (isLetterOrDigit(char)) continue;
    if (char === ':' && (colon < 0 || !isPair) && isNamePart(text.charAt(at - 1))) {
      const user = skipBack(text, at, isNamePart);
      const inPath = isOneOf(text.charAt(user - 1), '/@');
      isPair = !inPath && !text.startsWith('//', at + 1) && !NO_USER.test(text.slice(user, at));
      colon = at;
    } else if (char === '@' && colon >= 0) {
      const isAddress = isPair && !isOneOf(text.charAt(at - 1), '/\\') && matchAt(HOST, text, at + 1);
      if (isAddress || matchAt(GO_ADDRESS, text, at + 1)) findings.hide(colon + 1, at);
    } else if (isSpace(char) || (isQuote(char) && at === colon + 1) || endsString(text, at)) {
      colon = -1;
    }
  }
  if (isCut && colon >= 0 && isPair) findings.hide(colon + 1, text.length);
}

/** Finds the credentials in URLs and data source names. */
export function findAddressCredentials(decoded: DecodedText, findings: Findings, extent: Extent): void {
  const { isCut } = extent;
  const { text } = decoded;
  if (!isCut && !text.includes('@')) return;
  for (let at = text.indexOf('//'); at >= 0 && !findings.exhausted; at = text.indexOf('//', at + 2)) {
    if (at === 0 || text.charAt(at - 1) === ':') findInUrl(decoded, findings, at + 2, extent);
  }
  findInDsns(decoded, findings, isCut);
  for (const { 0: whole, 1: password = '', index } of text.matchAll(ORACLE_USER)) {
    findings.hide(index + whole.length - 1 - password.length, index + whole.length - 1);
  }
}
