import { randomUUID } from 'node:crypto';
import { clock } from '../core/time/clock';
import type { StoredItem } from './store';

const MAX_SEQUENCE = 0xfff;
let lastMs = -1;
let sequence = 0;
let head = '';
let tail = '';

/** The variant and the 62 random bits of a UUID. */
function randomTail(): string {
  return randomUUID().slice(18);
}

/** A UUID of version 7 (RFC 9562). Those of one thread ascend, also within a millisecond or when the clock steps back. */
export function newItemId(): string {
  const now = Math.floor(clock.date());
  if (now > lastMs || sequence === MAX_SEQUENCE) {
    lastMs = Math.max(now, lastMs + 1);
    sequence = 0;
    const time = lastMs.toString(16).padStart(12, '0');
    head = `${time.slice(0, 8)}-${time.slice(8)}-7`;
    tail = randomTail();
  } else {
    sequence++;
  }
  return head + sequence.toString(16).padStart(3, '0') + tail;
}

/** Negative when `a` is ordered before `b`. */
export function compareItems(a: StoredItem, b: StoredItem): number {
  if (a.timestamp !== b.timestamp) return a.timestamp < b.timestamp ? -1 : 1;
  if (a.id !== b.id) return a.id < b.id ? -1 : 1;
  return 0;
}
