import { type AnyDefinition, defineEndpoint } from '../registry';

/** Lets the answer leave before anything closes. */
const HEAD_START_MS = 500;

export function shutdownEndpoint(shutDown: () => void): AnyDefinition {
  return defineEndpoint({
    write() {
      setTimeout(shutDown, HEAD_START_MS);
      return { message: 'Shutting down, bye...' };
    },
  });
}
