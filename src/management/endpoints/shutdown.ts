import { setTimeout } from '../../core/time/real-time';
import { shutDown } from '../../lifecycle/shutdown/graceful-shutdown';
import { defineEndpoint } from '../framework/definition';

/** Lets the answer leave before anything closes. */
const HEAD_START_MS = 500;

export const shutdownEndpoint = defineEndpoint({
  write() {
    setTimeout(shutDown, HEAD_START_MS, 'asked through the endpoint');
    return { message: 'Shutting down, bye...' };
  },
});
