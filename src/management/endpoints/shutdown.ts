import { setTimeout } from '../../core/real-time';
import { shutDown } from '../../lifecycle/graceful-shutdown';
import { defineEndpoint } from '../definition';

/** Lets the answer leave before anything closes. */
const HEAD_START_MS = 500;

export const shutdownEndpoint = defineEndpoint({
  write() {
    setTimeout(shutDown, HEAD_START_MS, 'asked through the endpoint');
    return { message: 'Shutting down, bye...' };
  },
});
