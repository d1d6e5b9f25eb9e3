import { settings } from '../config/settings';
import { RingBuffer } from '../core/lists/ring-buffer';
import { compareItems } from '../stores/item-id';
import type { AuditEvent, AuditQuery } from './event';

const ring = new RingBuffer<AuditEvent>(0);

/** The events of this process while there is no store. Sized on each use, since the settings may come later. */
export function recentEvents(): RingBuffer<AuditEvent> {
  ring.resize(settings().audit.capacity);
  return ring;
}

function matches(event: AuditEvent, { principal, type, after, before, olderThan }: AuditQuery): boolean {
  return (
    (principal === undefined || event.principal === principal) &&
    (type === undefined || event.type === type) &&
    (after === undefined || event.timestamp > after) &&
    (before === undefined || event.timestamp < before) &&
    (olderThan === undefined || compareItems(event, olderThan) < 0)
  );
}

/** Answers as a store would. */
export async function findRecentEvents(query: AuditQuery): Promise<AuditEvent[]> {
  return recentEvents()
    .toArray()
    .filter((event) => matches(event, query))
    .sort((a, b) => compareItems(b, a))
    .slice(0, query.limit);
}
