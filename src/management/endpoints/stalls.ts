import { recentStalls } from '../../runtime/stalls/recent';
import { defineEndpoint } from '../framework/definition';

export const stallsEndpoint = defineEndpoint({ read: () => ({ stalls: recentStalls() }) });
