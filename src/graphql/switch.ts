import type { Policy } from './operation';

/** How operations with no plugin are recorded. Patches stay for good, and only pass calls on while there is no policy. */
export const automatic: { policy: Policy | undefined } = { policy: undefined };
