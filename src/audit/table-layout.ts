import type { Layout } from '../stores/sql/table';
import type { AuditEvent, AuditQuery } from './event';

/** Part of the stored format: see docs/stores.md before changing it. */
export const auditLayout: Layout<AuditEvent, AuditQuery> = {
  name: 'audit_events',
  columns: [
    { name: 'type', type: 'text', read: (event) => event.type },
    { name: 'principal', type: 'text', read: (event) => event.principal },
  ],
  indexes: [['type'], ['principal'], ['principal', 'type']],
  filters: ({ type, principal }) => [
    ['type', '=', type],
    ['principal', '=', principal],
  ],
};
