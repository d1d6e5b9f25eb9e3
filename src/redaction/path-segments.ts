import { isLetterOrDigit, isOneOf } from './characters';
import type { DecodedText } from './decoded-text';
import type { Findings } from './findings';
import { isSecretName } from './secret-names';

const SECRET_NOUN = /^[a-z_-]{0,24}(?:token|secret|passw(?:or)?d|(?:api|access|private)[-_]?key|otp|jwt)$/i;
/** What a link that proves its holder is usually for. */
const LINK_PURPOSE =
  /^[a-z_-]{0,24}(?:reset|verif(?:y|ication)|confirm|invit(?:e|ation)|activat(?:e|ion)|magic|unsubscribe)[a-z_-]{0,16}$/i;
const WORD = /^(?:[A-Z]?[a-z]{1,15}|[A-Z]{2,5}|\d{1,4}|(?:v|oauth|s|[a-z]{0,3}ha|base|rs|hs|x)\d{1,3}|2fa)$/;
/** Spares most paths the search: they have neither such a noun nor a long segment. */
const MAY_HOLD_SECRET = /(?:token|secret|passw(?:or)?d|key|otp|jwt)\/|\w\/[^/?\s]{16}/i;
/** Short segments of small letters and digits. A token, Base64, credentials or a parameter needs other characters. */
const PLAIN_PATH = /^(?:\/[a-z\d]{0,15}){1,16}$/;
const SOURCE_FILE = /\.[cm]?[jt]sx?(?::\d+){0,2}$/;
const MAX_NAME_LENGTH = 48;
const MIN_RANDOM_LENGTH = 16;

/** Whether a URL is a path such as `/orders/7`, in which no search would find anything. */
export const isPlainPath = (url: string): boolean => PLAIN_PATH.test(url) && !MAY_HOLD_SECRET.test(url);

/** Whether the segment after one of this name is the secret itself, as after `token` and not after `tokens`. */
export const announcesSecret = (segment: string): boolean => SECRET_NOUN.test(segment);

/** Whether a segment is made of words, as `refresh`, `revoke-all`, `v2` and `index.d.ts` are. */
function isName(segment: string): boolean {
  if (segment.length > MAX_NAME_LENGTH) return false;
  const words = segment.split(/[-_.:@*,]|(?<=[a-z]{2})(?=[A-Z][a-z])/);
  const numbers = words.filter((word) => /^\d+$/.test(word));
  const isLongNumber = numbers.length === words.length && segment.length > 3;
  return !isLongNumber && words.every((word) => word === '' || WORD.test(word)) && !/[^aeiouy\W\d_]{7}/i.test(segment);
}

function isSecretAfter(before: string, segment: string): boolean {
  if (before.length > MAX_NAME_LENGTH) return false;
  const isLikely =
    announcesSecret(before) ||
    (segment.length >= MIN_RANDOM_LENGTH && (isSecretName(before) || LINK_PURPOSE.test(before)));
  return isLikely && !isName(segment) && !SOURCE_FILE.test(segment);
}

/** A sign within a segment, as in `id:key`. At the end of one, it is the punctuation of the text around the path. */
const joinsWords = (text: string, at: number): boolean =>
  isOneOf(text.charAt(at), ':@*,') && isLetterOrDigit(text.charAt(at - 1)) && isLetterOrDigit(text.charAt(at + 1));

/** Finds the secret in `/token/…`, and a long one that is no words after such as `/keys/` or `/verify/`. */
export function findPathSecrets(decoded: DecodedText, findings: Findings): void {
  const { text } = decoded;
  if (text === decoded.source && !MAY_HOLD_SECRET.test(text)) return;
  let before = '';
  for (let slash = text.indexOf('/'); slash >= 0; ) {
    const isPart = (at: number): boolean =>
      isLetterOrDigit(text.charAt(at)) ||
      isOneOf(text.charAt(at), '-_.~+=%!$') ||
      joinsWords(text, at) ||
      !decoded.delimits(at, slash);
    let end = slash + 1;
    while (end < text.length && isPart(end)) end++;
    const segment = text.slice(slash + 1, end);
    if (before !== '' && isSecretAfter(before, segment)) findings.hide(slash + 1, end);
    // An escaped path within this segment, or in a query, has segments of its own.
    const next = text.indexOf('/', slash + 1);
    if (next >= 0 && next < end) findings.charge(slash, end);
    if (findings.exhausted) return;
    before = next === end ? segment : '';
    slash = next;
  }
}
