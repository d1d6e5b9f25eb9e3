import '../index';
import { firstCopy } from '../core/loading/first-copy';
import * as ownLastStep from '../lifecycle/last-step';

/** Those of the copy of this package that runs the shutdown. What an older one lacks is our own. */
export const { closeInShutdown, watchApps } = {
  ...ownLastStep,
  ...firstCopy('last-step', { load: () => ownLastStep }).load(),
};
