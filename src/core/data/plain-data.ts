import { maskErrorText } from '../../redaction/errors/error-text';
import { MASK, maskText } from '../../redaction/mask';
import { isLabelField, isSecretLabel, isSecretName, isValueField, precedesSecret } from '../../redaction/secret-names';
import { describeError } from '../faults';
import { ownText } from './own-text';

export type PlainData = null | boolean | number | string | PlainData[] | { [key: string]: PlainData };

export interface PlainDataOptions {
  /** Masks fields with secret names, and credentials inside text. */
  mask?: boolean;
  /** About how many characters of JSON the copy may hold. Default 16,384. */
  maxSize?: number;
}

const MAX_DEPTH = 12;
const CUT = '[truncated]';
/** A field that is likely to hold an error's text, as in `{ reason: error.message }`. */
const ERROR_FIELD = /err|exception|message|msg|reason|cause|stack|fail|problem|^details?$/i;

/** Replaces what databases and strict decoders refuse: NUL and lone surrogates. */
export function wellFormed(text: string): string {
  return text.replace(/[\0\p{Surrogate}]/gu, '\uFFFD');
}

function readsAsSecretLabel(read: () => unknown): boolean {
  try {
    return isSecretLabel(read());
  } catch {
    return false;
  }
}

/**
 * A bounded copy of any value that `JSON.stringify` is sure to accept. Cycles, throwing getters and whatever passes
 * the size are replaced by a note in brackets; a BigInt becomes text. Never throws.
 */
export function toPlainData(value: unknown, { mask = false, maxSize = 16_384 }: PlainDataOptions = {}): PlainData {
  const ancestors: object[] = [];
  let room = maxSize;
  /** The name of the nearest field around what is being copied. */
  let fieldName = '';

  function copyText(text: string, isErrorText = false): string {
    const length = Math.min(text.length, Math.max(0, room));
    const kept =
      mask && isErrorText
        ? maskErrorText(text, { maxLength: length, cutMark: CUT })
        : (mask ? maskText(text, length) : text.slice(0, length)) + (length < text.length ? CUT : '');
    room -= Math.max(length, kept.length);
    return ownText(wellFormed(kept));
  }

  function copyList(items: Iterable<unknown>): PlainData[] {
    const list: PlainData[] = [];
    const isEntry = Array.isArray(items) && items.length === 2 && Array.isArray(ancestors.at(-2));
    let isSecret = false;
    for (const item of items) {
      if (room <= 0) return [...list, CUT];
      list.push(copy(() => (isSecret ? MASK : item)) ?? null);
      isSecret = mask && precedesSecret(item, isEntry);
    }
    return list;
  }

  function copyFields(keys: Iterable<unknown>, read: (key: never) => unknown): PlainData {
    const fields: [string, PlainData][] = [];
    const outerName = fieldName;
    let isLabelled = false;
    for (const key of keys) {
      if (room <= 0) {
        fields.push([CUT, true]);
        break;
      }
      const given = String(key);
      const name = copyText(given);
      if (mask && isLabelField(given)) isLabelled ||= readsAsSecretLabel(() => read(key as never));
      fieldName = given;
      const field = mask && isSecretName(given) ? MASK : copy(() => read(key as never));
      if (field !== undefined) fields.push([name, field]);
    }
    fieldName = outerName;
    // Where the fields were cut, the label may be among those that are missing.
    if (isLabelled || (mask && fields.at(-1)?.[0] === CUT)) {
      for (const field of fields) if (isValueField(field[0])) field[1] = MASK;
    }
    // fromEntries defines properties, so a `__proto__` key stays a key.
    return Object.fromEntries(fields);
  }

  function copyObject(object: object): PlainData | undefined {
    if (object instanceof Error) return copyText(describeError(object));
    if (ArrayBuffer.isView(object) || object instanceof ArrayBuffer) return `[${object.byteLength} bytes]`;
    if (Array.isArray(object) || object instanceof Set) return copyList(object);
    if (object instanceof Map) return copyFields(object.keys(), (key) => object.get(key));
    if ('toJSON' in object && typeof object.toJSON === 'function') {
      const json: unknown = object.toJSON();
      if (json !== object) return copy(() => json);
    }
    return copyFields(Object.keys(object), (key) => object[key]);
  }

  function copy(read: () => unknown): PlainData | undefined {
    const depth = ancestors.length;
    room -= 8;
    try {
      const item = read();
      if (item === null || typeof item === 'boolean') return item;
      if (typeof item === 'number') return Number.isFinite(item) ? item : String(item);
      if (typeof item === 'string' || typeof item === 'bigint')
        return copyText(String(item), ERROR_FIELD.test(fieldName));
      if (typeof item !== 'object') return undefined;
      if (ancestors.includes(item)) return '[circular]';
      if (depth >= MAX_DEPTH) return CUT;
      ancestors.push(item);
      return copyObject(item);
    } catch (error) {
      return copyText(`[unreadable: ${describeError(error)}]`);
    } finally {
      ancestors.length = depth;
    }
  }

  return copy(() => value) ?? null;
}
