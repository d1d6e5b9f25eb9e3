import { plugins } from './claims';
import type { Policy } from './operation';

/** How operations with no plugin are recorded. Patches stay for good, and only pass calls on while there is no policy. */
export const automatic: { policy: Policy | undefined; besidePlugins: boolean } = {
  policy: undefined,
  besidePlugins: false,
};

/** An app that has made a plugin has chosen which of its servers are timed, unless it says `graphql: true`. */
export const automaticPolicy = (): Policy | undefined =>
  plugins.areInUse && !automatic.besidePlugins ? undefined : automatic.policy;
