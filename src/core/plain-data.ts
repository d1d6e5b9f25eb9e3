import { describeError } from './faults';
import { isSecretName, MASK, maskText } from './redaction';

export type PlainData = null | boolean | number | string | PlainData[] | { [key: string]: PlainData };

export interface PlainDataOptions {
  /** Masks fields with secret names, and credentials inside text. */
  mask?: boolean;
  /** About how many characters of JSON the copy may hold. Default 16,384. */
  maxSize?: number;
}

const MAX_DEPTH = 12;
const CUT = '[truncated]';

/** Replaces what databases and strict decoders refuse: NUL and lone surrogates. */
export function wellFormed(text: string): string {
  return text.replace(/[\0\p{Surrogate}]/gu, '\uFFFD');
}

/**
 * A bounded copy of any value that `JSON.stringify` is sure to accept. Cycles, throwing getters and whatever passes
 * the size are replaced by a note in brackets; a BigInt becomes text. Never throws.
 */
export function toPlainData(value: unknown, { mask = false, maxSize = 16_384 }: PlainDataOptions = {}): PlainData {
  const ancestors: object[] = [];
  let room = maxSize;

  function copyText(text: string): string {
    const kept = text.length > room ? text.slice(0, Math.max(0, room)) + CUT : text;
    room -= kept.length;
    return wellFormed(mask ? maskText(kept) : kept);
  }

  function copyList(items: Iterable<unknown>): PlainData[] {
    const list: PlainData[] = [];
    for (const item of items) {
      if (room <= 0) return [...list, CUT];
      list.push(copy(() => item) ?? null);
    }
    return list;
  }

  function copyFields(keys: Iterable<unknown>, read: (key: never) => unknown): PlainData {
    const fields: [string, PlainData][] = [];
    for (const key of keys) {
      if (room <= 0) {
        fields.push([CUT, true]);
        break;
      }
      const name = copyText(String(key));
      const field = mask && isSecretName(name) ? MASK : copy(() => read(key as never));
      if (field !== undefined) fields.push([name, field]);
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
      if (typeof item === 'string' || typeof item === 'bigint') return copyText(String(item));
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
