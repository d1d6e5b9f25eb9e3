import type { IncomingMessage, ServerResponse } from 'node:http';
import { guard, reportFault } from '../../core/faults';
import { nextTick } from '../../core/time/real-time';
import type { ServedRequest } from '../server/served-request';
import type { Interceptor } from './intercept';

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
    served.onSettled = this.#onSettled.bind(this);
  }

  #onSettled(): void {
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
    else this.#served.error = error;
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
