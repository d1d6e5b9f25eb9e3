import { onKubernetes } from '../environment';
import { boolean, duration, integer, listOf, text } from '../option';

export const lifecycleOptions = {
  shutdown: {
    /** Whether SIGTERM and SIGINT drain the app's servers before the process exits. */
    graceful: boolean(false),
    /** How long the app keeps serving after readiness has failed. Default: 5 s on Kubernetes, else 0. */
    delay: duration((): number => (onKubernetes() ? 5000 : 0), { secondsUpTo: 60 }),
    /** When the process exits at the latest, counted from the signal. */
    timeout: duration(25_000, { min: 1, secondsUpTo: 120 }),
  },
  startup: {
    /** How many steps the timeline holds. Further ones are counted as dropped. */
    capacity: integer(1000),
    /** Only steps whose name starts with one of these are kept. Empty: all. */
    filter: listOf(text(undefined), []),
  },
};
