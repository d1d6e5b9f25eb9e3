import type { AuditQuery } from '../../audit/event';
import { type AuditFilter, findEvents, queryOf } from '../../audit/search';
import { describeError, reportFault } from '../../core/faults';
import { type AnyDefinition, defineEndpoint, EndpointError } from '../registry';

function checkedQuery(params: AuditFilter): AuditQuery {
  // A form sends its empty fields too.
  const filter = Object.fromEntries(Object.entries(params).filter(([, value]) => value !== ''));
  try {
    return queryOf(filter);
  } catch (error) {
    throw new EndpointError(400, (error as Error).message);
  }
}

export const auditEventsEndpoint: AnyDefinition = defineEndpoint({
  read: {
    params: {
      principal: 'string?',
      type: 'string?',
      after: 'string?',
      before: 'string?',
      limit: 'integer?',
      cursor: 'string?',
    },
    handle: ({ params }) =>
      findEvents(checkedQuery(params)).catch((error: unknown) => {
        reportFault('audit.find', error);
        throw new EndpointError(503, `The audit store cannot be read: ${describeError(error)}`);
      }),
  },
});
