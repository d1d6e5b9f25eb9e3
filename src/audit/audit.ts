import { reportFault } from '../core/faults';
import { currentRequest } from '../http/server/current-request';
import type { StoreFor } from '../stores/store';
import type { AuditEvent, AuditOrigin, AuditQuery } from './event';
import { type AuditFilter, type AuditPage, findEvents, queryOf } from './search';
import { auditListeners, auditSlot, commitEvent } from './trail';

export interface AuditRecordOptions {
  /** Who acted, in place of the request's principal. */
  principal?: string | number;
  /** The request, in any form that `currentRequest()` takes, where the async context does not lead to it. */
  request?: object;
}

interface Audit {
  /**
   * Records an event, with the principal, client address, URL and trace id of the current request. `data` is copied at
   * once, with secrets masked, to about 16,000 characters. Resolves once the store has committed the event, and
   * rejects if it cannot, with a `code`. It never throws, and its rejection is never an unhandled one.
   *
   * @example await audit.record('USER_CREATED', { userId });
   */
  record(type: string, data?: object, options?: AuditRecordOptions): Promise<AuditEvent>;
  /**
   * Calls `listener` with each event as it is recorded, before it is committed. A listener that fails harms nothing.
   * Returns the function that removes it.
   *
   * @example audit.on((event) => logger.info(event));
   */
  on(listener: (event: AuditEvent) => unknown): () => void;
  /**
   * Keeps events in `store` from now on; `undefined` goes back to memory. Throws when it is no store.
   *
   * @example audit.use(sqlStore(pool));
   */
  use(store: StoreFor<'audit', AuditEvent, AuditQuery> | undefined): void;
  /**
   * Reads a page of committed events. Rejects on a bad filter, or when the store fails.
   *
   * @example const { events, next } = await audit.find({ principal: 'ada', limit: 50 });
   */
  find(filter?: AuditFilter): Promise<AuditPage>;
  /**
   * Writes what is queued, trying for at most `stores.flushTimeout`. Never rejects.
   *
   * @example await audit.flush(); await pool.end();
   */
  flush(): Promise<void>;
}

function originOf({ principal, request }: AuditRecordOptions): AuditOrigin | undefined {
  const served = currentRequest(request);
  if (principal === undefined || principal === null) return served;
  const { clientAddress, url, traceId } = served ?? {};
  return { principal: String(principal), clientAddress, url, traceId };
}

function record(type: string, data?: object, options?: AuditRecordOptions): Promise<AuditEvent> {
  let recorded: Promise<AuditEvent>;
  try {
    if (typeof type !== 'string' || type.trim() === '') {
      throw new TypeError('audit.record() needs a type such as "USER_CREATED" as its first argument');
    }
    recorded = commitEvent(type, data, originOf(options ?? {}));
  } catch (error) {
    reportFault('audit.record', error);
    recorded = Promise.reject(error);
  }
  // Every failure is counted and logged, so a caller who does not wait need not hear of it.
  recorded.catch(() => {});
  return recorded;
}

/** The audit trail: the last 4,000 events in memory, or all of them in a store. It works before `start()` too. */
export const audit: Audit = {
  record,
  on: (listener) => auditListeners.add(listener),
  use: (store) => auditSlot.use(store),
  find: async (filter) => findEvents(queryOf(filter)),
  flush: () => auditSlot.flush(),
};
