import { ownText } from '../core/data/own-text';
import { type PlainData, toPlainData, wellFormed } from '../core/data/plain-data';
import { clock } from '../core/time/clock';
import { newItemId } from '../stores/item-id';
import type { PageQuery, StoredItem } from '../stores/store';

/** Who did something, and from where. */
export interface AuditOrigin {
  readonly principal?: string;
  readonly clientAddress?: string;
  /** With secret path segments and query values masked. */
  readonly url?: string;
  readonly traceId?: string;
}

/** Something that happened, as plain JSON data. It is frozen at every depth, and its secrets are masked. */
export interface AuditEvent extends StoredItem, AuditOrigin {
  readonly type: string;
  readonly data: { readonly [key: string]: PlainData };
}

/** What a store is asked. `principal` and `type` match exactly. */
export interface AuditQuery extends PageQuery {
  readonly principal?: string;
  readonly type?: string;
}

const MAX_NAME_LENGTH = 256;
const ORIGIN_LENGTHS = [
  ['principal', MAX_NAME_LENGTH],
  ['clientAddress', MAX_NAME_LENGTH],
  ['url', 2048],
  ['traceId', MAX_NAME_LENGTH],
] as const;

/** A type or a principal as an event holds it. */
export function storedName(name: string): string {
  return wellFormed(ownText(name, MAX_NAME_LENGTH));
}

function frozen<T>(value: T): T {
  if (typeof value === 'object' && value !== null) for (const inner of Object.values(value)) frozen(inner);
  return Object.freeze(value);
}

function fieldsOf(data: unknown): AuditEvent['data'] {
  const copy = toPlainData(data, { mask: true });
  if (copy === null) return {};
  return typeof copy === 'object' && !Array.isArray(copy) ? copy : { value: copy };
}

export function createEvent(type: string, data: unknown, origin: AuditOrigin | undefined): AuditEvent {
  const known: { -readonly [Name in keyof AuditOrigin]: string } = {};
  for (const [name, maxLength] of ORIGIN_LENGTHS) {
    const value = origin?.[name];
    if (value) known[name] = wellFormed(ownText(value, maxLength));
  }
  const timestamp = new Date(clock.date()).toISOString();
  return frozen({ id: newItemId(), timestamp, type: storedName(type), ...known, data: fieldsOf(data) });
}
