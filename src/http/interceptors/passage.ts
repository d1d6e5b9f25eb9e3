import type { IncomingMessage, ServerResponse } from 'node:http';
import { guard, reportFault } from '../../core/faults';
import { nextTick } from '../../core/time/real-time';
import { WorkNote } from '../../work/work';
import { settledHooks } from '../server/requests';
import type { ServedRequest } from '../server/served-request';

/** Hooks around the app's handling of a request. They get Node's own request and response, before any framework. */
export interface Interceptor {
  /** Path patterns, with `:name`, `{name}`, `*` and `**`. Default: every path. */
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

const passages = new WorkNote<Passage>();
// For good: a request under way completes its interceptors also after the last has been removed.
settledHooks.add((served) => passages.of(served)?.onSettled());

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

function refuse(response: ServerResponse, statusCode: number): void {
  response.statusCode = statusCode;
  response.removeHeader('content-length');
  response.end();
}

/** One request's way through the interceptors that cover it. */
export class Passage {
  readonly #served: ServedRequest;
  readonly #request: IncomingMessage;
  readonly #response: ServerResponse;
  readonly #ahead: Interceptor[];
  readonly #deliver: () => boolean;
  /** Last first. */
  readonly #entered: Interceptor[] = [];
  #waiting = false;
  #error: unknown;

  constructor(served: ServedRequest, interceptors: Interceptor[], deliver: () => boolean) {
    this.#served = served;
    this.#request = served.request;
    this.#response = served.response;
    this.#ahead = interceptors;
    this.#deliver = deliver;
    passages.set(served, this);
  }

  onSettled(): void {
    this.#error = this.#served.error;
    if (!this.#waiting) this.#complete();
  }

  advance(): boolean {
    const [request, response] = [this.#request, this.#response];
    for (let hooks = this.#ahead.shift(); hooks !== undefined; hooks = this.#ahead.shift()) {
      this.#entered.unshift(hooks);
      try {
        const verdict = hooks.preHandle?.(request, response);
        if (isThenable(verdict)) return this.#await(verdict);
        if (!this.#passes(verdict)) return true;
      } catch (error) {
        this.#fail(error);
        return true;
      }
    }
    if (this.#entered.some((hooks) => hooks.postHandle !== undefined)) this.#hookHeaders();
    return this.#deliver();
  }

  #await(verdict: PromiseLike<unknown>): true {
    this.#waiting = true;
    Promise.resolve(verdict)
      .then((value) => this.#passes(value))
      .catch((error: unknown) => this.#fail(error))
      // Outside the promise, so that what the app's handler throws is still an uncaught exception.
      .then((passed) => nextTick(() => this.#resume(passed === true)));
    return true;
  }

  #resume(passed: boolean): void {
    this.#waiting = false;
    if (this.#served.settled) this.#complete();
    else if (passed) this.advance();
  }

  #passes(verdict: unknown): boolean {
    const response = this.#response;
    if (this.#served.settled || response.headersSent || response.writableEnded) return false;
    if (verdict === false) refuse(response, response.statusCode >= 300 ? response.statusCode : 403);
    return verdict !== false;
  }

  #fail(error: unknown): void {
    const response = this.#response;
    reportFault('intercept.preHandle', error);
    if (this.#served.settled) this.#error = error;
    else this.#served.blame(error);
    if (response.writableEnded) return;
    guard('intercept.answer', () => (response.headersSent ? response.destroy() : refuse(response, 500)));
  }

  #hookHeaders(): void {
    const [request, response] = [this.#request, this.#response];
    const original = response.writeHead as (...args: unknown[]) => ServerResponse;
    const pending = [...this.#entered];
    function writeHead(this: ServerResponse, ...args: unknown[]): ServerResponse {
      if (pending.length === 0 || this.headersSent) return original.apply(this, args);
      this.statusCode = args[0] as number;
      for (const hooks of pending.splice(0)) guard('intercept.postHandle', () => hooks.postHandle?.(request, response));
      return original.call(this, this.statusCode, ...args.slice(1));
    }
    Object.defineProperty(response, 'writeHead', { value: writeHead, writable: true, configurable: true });
  }

  #complete(): void {
    const left = this.#served.outcome === 'cancelled';
    const error =
      this.#error ?? (left ? Object.assign(new Error('The client left'), { code: 'ECONNRESET' }) : undefined);
    for (const hooks of this.#entered.splice(0)) {
      guard('intercept.afterCompletion', () => hooks.afterCompletion?.(this.#request, this.#response, error));
    }
  }
}
