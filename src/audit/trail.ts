import { reportFault } from '../core/faults';
import { Listeners } from '../core/lists/listeners';
import { defineCounter } from '../metrics/counter';
import { StoreSlot } from '../stores/store-slot';
import { type AuditEvent, type AuditOrigin, type AuditQuery, createEvent } from './event';
import { recentEvents } from './recent-events';
import { forgetSessions } from './sessions';

/** How deep listeners may record events that call listeners. */
const MAX_NESTING = 4;

const events = defineCounter({ name: 'audit.events', help: 'Audit events recorded.' });
let nesting = 0;

export const auditListeners = new Listeners<AuditEvent>('audit.listener');

export const auditSlot = new StoreSlot<'audit', AuditEvent, AuditQuery>('audit');

function announce(event: AuditEvent): void {
  events.add({ type: event.type });
  if (nesting >= MAX_NESTING) {
    reportFault('audit.listener', new Error(`listeners keep recording events, the last of type ${event.type}`));
    return;
  }
  nesting++;
  auditListeners.emit(event);
  nesting--;
}

/** Records an event, and resolves once it is committed. */
export function commitEvent(type: string, data: unknown, origin: AuditOrigin | undefined): Promise<AuditEvent> {
  const event = createEvent(type, data, origin);
  const committed = auditSlot.attached?.queue.commit(event) ?? Promise.resolve(recentEvents().push(event));
  announce(event);
  return committed.then(() => event);
}

/** Records an event that nobody waits for. Never throws. */
export function noteEvent(type: string, data: unknown, origin: AuditOrigin | undefined): void {
  try {
    const event = createEvent(type, data, origin);
    if (auditSlot.attached) auditSlot.attached.queue.add(event);
    else recentEvents().push(event);
    announce(event);
  } catch (error) {
    reportFault('audit.record', error);
  }
}

/** Forgets the events in memory and the sessions that were seen. A store and the listeners stay. */
export function resetAudit(): void {
  recentEvents().clear();
  forgetSessions();
}
