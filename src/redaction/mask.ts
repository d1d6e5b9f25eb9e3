// Everything here takes time linear in the text, hides too much when in doubt, and leaves every other byte as it was.
import { findAddressCredentials } from './address-credentials';
import { findEncodedSecrets } from './base64';
import { DecodedText } from './decoded-text';
import { Findings } from './findings';
import { NamedValues } from './named-values';
import { findPathSecrets, isPlainPath } from './path-segments';
import { findTokenShapes } from './token-shapes';

export { MASK } from './findings';

/** How far to read past a cut: what follows a secret may be what gives it away. */
export const LOOKAHEAD = 512;

const MAY_HOLD_NAMES = /[:=<,]|--/;

function findingsIn(decoded: DecodedText, isCut: boolean, isUrl: boolean): Findings {
  const findings = new Findings(decoded);
  findTokenShapes(decoded.text, findings);
  findAddressCredentials(decoded, findings, { isCut, isUrl });
  findPathSecrets(decoded, findings);
  if (MAY_HOLD_NAMES.test(decoded.text)) new NamedValues(decoded, findings, isUrl).find();
  return findings;
}

const holdsSecret = (text: string): boolean => !findingsIn(new DecodedText(text), false, false).isEmpty;

function masked(text: string, length: number, isUrl: boolean, wasCut = false): string {
  const isCut = wasCut || text.length > length + LOOKAHEAD;
  const decoded = new DecodedText(isCut ? text.slice(0, length + LOOKAHEAD) : text);
  const findings = findingsIn(decoded, isCut, isUrl);
  findEncodedSecrets(decoded.text, findings, holdsSecret);
  return findings.render(length);
}

/**
 * Masks the secrets in any text: values under secret names, credentials in addresses, and well-known tokens. To shorten
 * it too, give `maxLength`, which counts characters before masking: a text that was cut first may keep half a secret.
 * `wasCut` says that this has happened already.
 */
export function maskText(text: string, maxLength = text.length, wasCut = false): string {
  return masked(text, maxLength, false, wasCut);
}

/** Masks the credentials, the secret segments and the secret parameters of an absolute or relative URL. */
export function maskUrl(url: string, maxLength = url.length): string {
  return url.length <= maxLength && isPlainPath(url) ? url : masked(url, maxLength, true);
}

/** Masks the secret parameters of a path, such as `;jsessionid=…`. */
export function maskPath(path: string): string {
  return maskUrl(path);
}

/** Masks the secret values of a query string. */
export function maskQuery(query: string): string {
  return maskUrl(`?${query}`).slice(1);
}

/** Masks the first `length` characters of a body. `isCut` says that `text` is not all of it. */
export function maskBody(text: string, contentType: string, length: number, isCut: boolean): string {
  // `curl -d` calls anything a form.
  const isForm = /urlencoded/i.test(contentType) && /^[\w.%+[\]-]*=[^\n]*\n?$/.test(text);
  return isForm ? masked(`?${text}`, length + 1, true, isCut).slice(1) : masked(text, length, false, isCut);
}
