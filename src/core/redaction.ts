export const MASK = '******';

const SECRET_PART =
  /passw(or)?d|passphrase|secret|token|credential|authorization|cookie|signature|(api|access|private|auth|license|subscription|account)_?key|session_?id|assertion|card_?number/;
const SECRET_WORD = /(^|_)(pass|pwd|key|sig|auth|jwt|otp|pin|cvv|cvc|ssn|sid|session|hmac|bearer|csrf|xsrf|dsn)(_|$)/;

/** Whether a header, query parameter, field or variable of this name is likely to hold a secret. */
export function isSecretName(name: string): boolean {
  const words = name
    .replace(/([a-z0-9])([A-Z])/g, '$1_$2')
    .replace(/[^A-Za-z0-9]+/g, '_')
    .toLowerCase();
  return SECRET_PART.test(words) || SECRET_WORD.test(words);
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Masks secret values in a query string or form body and leaves every other byte as it was. */
export function maskQuery(query: string): string {
  return query.replace(/(^\??|[&;#])([^=&;#]+)=([^&#]*)/g, (pair, lead: string, name: string, value: string) => {
    const plainName = decoded(name);
    // `code` is OAuth's authorization code; as a field name elsewhere it is too common to mask.
    if (plainName === 'code' || isSecretName(plainName)) return `${lead}${name}=${MASK}`;
    const plainValue = decoded(value);
    return maskText(plainValue) === plainValue ? pair : `${lead}${name}=${MASK}`;
  });
}

/** Masks secret parameters of a path, such as `;jsessionid=…`. */
export function maskPath(path: string): string {
  if (!path.includes(';')) return path;
  return path.replace(/;([^=;/]+)=[^;/]*/g, (pair, name: string) =>
    isSecretName(decoded(name)) ? `;${name}=${MASK}` : pair,
  );
}

/** Masks the credentials and the secret query values of an absolute or relative URL. */
export function maskUrl(url: string): string {
  const queryAt = url.search(/[?#]/);
  const base = (queryAt < 0 ? url : url.slice(0, queryAt)).replace(/^([a-z][a-z0-9+.-]*:)?\/\/[^/]*@/i, `$1//${MASK}@`);
  return maskPath(base) + (queryAt < 0 ? '' : maskQuery(url.slice(queryAt)));
}

/** Masks credentials in free text, such as a driver's error: in URLs, after `Bearer`, and as `password=…`. */
export function maskText(text: string): string {
  return text
    .replace(/:\/\/[^\s/]{1,512}@/g, `://${MASK}@`)
    .replace(/\b(Bearer|Basic) [\w.~+/=-]{8,}/g, (match, scheme: string) =>
      /^[a-z]+\.?$/.test(match.slice(scheme.length + 1)) ? match : `${scheme} ${MASK}`,
    )
    .replace(
      /(?<![\w.-])([\w.-]{1,64})("?\s?[=:]\s?)(?=("[^"]{0,512}"|'[^']{0,512}'|[^\s&;,)"']{1,4096}))/g,
      markSecret,
    )
    .replace(MARKED_VALUE, MASK);
}

// Names are found first and values replaced second, so that `url=https://host?token=x` still has its inner pair read.
const MARK = '\uE000';
const MARKED_VALUE = /\uE000("[^"]{0,512}"|'[^']{0,512}'|[^\s&;,)"']+)/g;

function markSecret(head: string, name: string, _separator: string, value: string): string {
  // MySQL's "(using password: YES)" holds no secret and tells what is wrong.
  return isSecretName(name) && !/^(YES|NO|Bearer|Basic)$/.test(value) ? head + MARK : head;
}
