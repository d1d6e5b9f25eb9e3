import { boolean, duration, integer, size } from '../option';

export const auditOptions = {
  audit: {
    /** How many events are kept in memory while there is no store. */
    capacity: integer(4000),
    /** Whether the app's 401 answers, and those of the management endpoints, are recorded. */
    authenticationFailure: boolean(true),
    /** Whether the app's 403 answers, and those of the management endpoints, are recorded. */
    authorizationFailure: boolean(true),
    /** Whether the first request of a principal in a session is recorded. */
    authenticationSuccess: boolean(true),
    /** Whether writes to management endpoints are recorded. */
    endpointWrites: boolean(true),
  },
  stores: {
    /** How many items may wait for each store. Further ones are dropped, counted and logged. */
    maxQueued: integer(100_000, { min: 1 }),
    /** How much JSON may wait for each store. */
    maxQueuedSize: size(32 * 1024 * 1024),
    /** How long a store may take to answer, and how long `audit.record()` waits for its commit. */
    timeout: duration(30_000, { min: 1, secondsUpTo: 60 }),
    /** How long a shutdown keeps trying to write what is queued. */
    flushTimeout: duration(2000, { secondsUpTo: 30 }),
  },
};
