import { ownText } from '../core/data/own-text';
import { wellFormed } from '../core/data/plain-data';
import { DecodedText } from '../redaction/decoded-text';
import { Findings } from '../redaction/findings';
import { LOOKAHEAD, maskText } from '../redaction/mask';
import { findTokenShapes } from '../redaction/token-shapes';

const SQL = /^\(*(?:select|insert|update|delete|replace|merge|with|call|explain|declare|(?:create|alter) table)\b/i;
const DOCUMENT_OR_REDIS = /^[{[]|^[A-Z][\w.]* [\w.-]+:[\w.:-]*\?(?: \?)?$/;
/** SQLite reads the right side of `password = "x"` as a string where no column has that name. */
const MAYBE_STRING = /\w ?= ?"[^"]*"(?!\.)/;

/** As much of an unmasked text as `shownText` reads to show `maxLength` characters, and to know that more followed. */
export function keptForMasking(text: string, maxLength: number): string {
  return ownText(text, maxLength + LOOKAHEAD + 1);
}

/** Masked, and marked where it was cut. */
export function shownText(text: string, maxLength: number, mask = maskText): string {
  return ownText(wellFormed(mask(text, maxLength)) + (text.length > maxLength ? '[truncated]' : ''));
}

function maskTokens(text: string, maxLength = text.length): string {
  const decoded = new DecodedText(text);
  const findings = new Findings(decoded);
  findTokenShapes(decoded.text, findings);
  return findings.render(maxLength);
}

/** A step's detail. A statement comes without its literals, so what follows a name such as `token` in it is no secret. */
export function shownDetail(text: string, maxLength: number): string {
  const isStatement = (SQL.test(text) || DOCUMENT_OR_REDIS.test(text)) && !MAYBE_STRING.test(text);
  return shownText(text, maxLength, isStatement && !text.includes('://') ? maskTokens : maskText);
}
