import { boolean, duration, integer, listOf, mapOf, oneOf, size, text } from '../option';

const SHOW = ['never', 'when-authorized', 'always'] as const;
const status = text(undefined, { pattern: /^[A-Za-z][\w-]*$/, allowed: 'a status such as "DOWN"' });

export const healthOptions = {
  health: {
    /** What makes the app ready besides its first server: `auto`, a worker or a schedule if no server is in sight; `jobs`, those in any case; `start`, having started; `server`, nothing. */
    readyOn: oneOf(['auto', 'server', 'jobs', 'start'], 'auto'),
    /** How long a check may run before it is DOWN. */
    timeout: duration(3000, { min: 1, secondsUpTo: 30 }),
    /** How long a check's result is reused. */
    cacheTtl: duration(1000, { secondsUpTo: 30 }),
    /** How often checks run when nobody probes, which keeps the health metrics fresh. */
    refreshInterval: duration(10_000, { min: 10, secondsUpTo: 60 }),
    /** A check that takes longer is logged, once until it is quick again. */
    slowThreshold: duration(1000, { secondsUpTo: 10 }),
    /** Statuses from worst to best. The worst present is the status of the whole. */
    order: listOf(status, ['DOWN', 'OUT_OF_SERVICE', 'DEGRADED', 'UP', 'UNKNOWN']),
    /** HTTP codes by status. They add to 503 for DOWN and OUT_OF_SERVICE, and 200 for the rest. */
    httpMapping: mapOf(integer(200, { min: 200, max: 599 }), { keyCase: 'snake' }),
    /** Who sees checks' details: `never`, `when-authorized` or `always`. */
    showDetails: oneOf(SHOW, 'when-authorized'),
    /** Who sees the components. Default: as `showDetails`. */
    showComponents: oneOf(SHOW, undefined),
    checks: mapOf({
      /** `false` switches the check of this name off. */
      enabled: boolean(true),
    }),
    diskSpace: {
      /** The folder whose disk the default check looks at. */
      path: text('.'),
      /** The free space below which that check is DOWN. */
      threshold: size(10_485_760),
    },
    groups: mapOf({
      /** The group's checks, nested ones as `parent/child`. Empty or `*`: all. */
      include: listOf(text(undefined), undefined),
      /** Checks left out of the group. */
      exclude: listOf(text(undefined), []),
      /** Overrides `health.showDetails` for the group. */
      showDetails: oneOf(SHOW, undefined),
      /** Overrides `health.showComponents` for the group. */
      showComponents: oneOf(SHOW, undefined),
      /** A path at which the app's own port answers with the group's health, such as `/healthz`. */
      additionalPath: text(undefined, { pattern: /^\/[\w./-]+$/, allowed: 'a path such as "/healthz"' }),
    }),
  },
};
