const SECRET_PART =
  /pass_?(w(or)?d|phrase|code)|secret|token|credential|authorization|cookie|signature|(api|access|private|auth|license|subscription|account)_?key|sess(ion)?_?id|assertion|card_?number|credit_?card|mnemonic|code_?verifier|(recovery|backup|security|verification)_?code/;
const SECRET_WORD =
  /(^|_)(pw|psw|pswd|pat|psk|creds?|salt|sig|o?auth|basicauth|jwt|[th]?otp|pin|cvv|cvc|ssn|sid|session|hmac|bearer|csrf|xsrf|dsn)\d*(_|$)/;
/** Also at the end of a word, as in `DBPASS` and `ENCRYPTIONKEY`. */
const SECRET_ENDING = /((?<!by|com|sur|tres|over|under)pass|pwd|dbpw|(?<!mon|don|tur|hoc|joc|hot|whis)keys?)\d*(_|$)/;

/** Whether a header, query parameter, field or variable of this name is likely to hold a secret. */
export function isSecretName(name: string): boolean {
  if (name.length < 2) return false;
  const words = name.replace(/[^A-Za-z0-9]+|(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})/g, '_').toLowerCase();
  return SECRET_PART.test(words) || SECRET_WORD.test(words) || SECRET_ENDING.test(words);
}

/** Whether a secret of this name may hold spaces. A token, a key or a session id is one word. */
export const mayBePhrase = (name: string): boolean =>
  /pass|pw|psw|secret|cred|auth|cookie|mnemonic|private|card|code/i.test(name);

/** Whether a field of this name says what the `value` beside it is, as in `{ name: 'password', value: … }`. */
export const isLabelField = (name: string): boolean =>
  /^((parameter|param|option|setting|attribute|field|header|variable)_?)?(name|key)$|^(field|path|param|property|header)$/i.test(
    name,
  );

/** Whether a field of this name holds what a label beside it names. */
export const isValueField = (name: string): boolean =>
  /^((old|new|rejected|parameter|param|option|setting|attribute|field|header|variable)_?)?(values?|val|content)$/i.test(
    name,
  );

/** Whether a text is, as a whole, the name of a secret. */
export const isSecretLabel = (text: unknown): boolean =>
  typeof text === 'string' && /^[\w./[\]-]{2,100}$/.test(text) && isSecretName(text);

/**
 * Whether the item after `text` in a list is a secret. That holds among arguments and raw headers, and in an entry: a
 * pair within a list. It does not in a list of field names.
 */
export function precedesSecret(text: unknown, startsEntry: boolean): boolean {
  return isSecretLabel(text) && (startsEntry || /^(-|x-|(proxy-)?authorization$|(set-)?cookie$)/i.test(text as string));
}
