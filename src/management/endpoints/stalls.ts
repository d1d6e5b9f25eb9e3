import { MAX_STALLS, recentStalls } from '../../runtime/stalls/recent';
import { defineEndpoint } from '../framework/definition';
import { newestFirst } from './listings';

export const stallsEndpoint = defineEndpoint({
  read: {
    handle: () => ({ stalls: recentStalls() }),
    merge: (answers) => ({ stalls: newestFirst(answers, 'stalls').slice(0, MAX_STALLS) }),
  },
});
