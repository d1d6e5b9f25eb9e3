import type { IncomingMessage, ServerResponse } from 'node:http';

/** Hooks around the app's handling of a request. They get Node's own request and response, before any framework. */
export interface Interceptor {
  /** Path patterns, with `:name`, `*` and `**`. Default: every path. */
  paths?: readonly string[];
  /** Path patterns that are passed over. */
  exclude?: readonly string[];
  /**
   * Runs before the app, which waits for a returned promise. To stop the request, answer it, or return `false`, which
   * answers 403 if nothing was sent. A throw or a rejection answers 500.
   */
  preHandle?(request: IncomingMessage, response: ServerResponse): unknown;
  /** Runs just before the app's headers are sent, and can still change them. It must be synchronous. */
  postHandle?(request: IncomingMessage, response: ServerResponse): void;
  /** Runs once when a request that reached this interceptor is over. `error` is set when it failed or the client left. */
  afterCompletion?(request: IncomingMessage, response: ServerResponse, error: unknown): unknown;
}

/**
 * Adds an interceptor to every HTTP server of the app. Interceptors run in the order they were added, and unwind in
 * reverse. Throws for bad options. Returns the function that removes it.
 *
 * @example intercept({ paths: ['/admin/**'], preHandle: (request) => isAdmin(request.headers.authorization) });
 */
export function intercept(interceptor: Interceptor): () => void {
  return (require('./interceptors') as typeof import('./interceptors')).addInterceptor(interceptor);
}
