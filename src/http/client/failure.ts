import type { ClientRequest, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { errorTypeOf } from '../../work/outcome';
import { hidden } from '../hidden';

// Why a call ended early. The app may abort with any value, so an error's origin tells more than its class.

/** `cancelled` when the app itself gave up. */
export type Failure = 'cancelled' | { readonly type: string; readonly error?: unknown };

interface Reason {
  name?: unknown;
  code?: unknown;
  message?: unknown;
  syscall?: unknown;
  cause?: unknown;
  /** Where axios keeps the signal whose reason it drops. */
  config?: { signal?: AbortSignal };
}

const DEADLINE = /time[d_ -]{0,2}out|deadline/i;
const CANCELLATION = /^(Abort|Cancell?(ed)?)Error$/;
/** What undici and HTTP/2 raise over a connection that is still open. */
const PROTOCOL_CODE = /^(UND_ERR_(?!ABORT)|HPE_|ERR_HTTP2_)/;

export const TIMED_OUT: Failure = { type: 'TimeoutError' };
export const CUT_OFF: Failure = { type: 'ECONNRESET' };

const failed = (error: unknown): Failure => ({ type: errorTypeOf(error), error });
const matches = (pattern: RegExp, text: unknown): boolean => typeof text === 'string' && pattern.test(text);

/** A deadline that passed is a failure; any other abort is the app's own choice. */
export function ofAbort(given: unknown): Failure {
  let reason = given;
  for (let depth = 0; depth < 4 && reason !== undefined && reason !== null; depth++) {
    const { name, code, message, syscall, cause, config } = reason as Reason;
    if (matches(DEADLINE, name) || matches(DEADLINE, code) || (code === 'ECONNABORTED' && syscall === undefined)) {
      return failed(reason);
    }
    if (matches(DEADLINE, message ?? reason)) return { type: 'TimeoutError', error: reason };
    reason = cause ?? config?.signal?.reason;
  }
  return 'cancelled';
}

/** For the `error` event of a `node:http` request. */
export function nodeFailure(request: ClientRequest & { res?: IncomingMessage | null }, error: unknown): Failure {
  const { name, code, syscall } = (error ?? {}) as Reason;
  // Destroying a request makes Node report "socket hang up", as it does when the server closes.
  if (code === 'ECONNRESET' && syscall === undefined) {
    const peerClosed = !request.destroyed || request.socket?.readableEnded;
    return peerClosed ? failed(error) : 'cancelled';
  }
  const fromApp = error === hidden(request, 'kError') || error === request.res?.errored;
  return matches(CANCELLATION, name) || (fromApp && syscall === undefined) ? ofAbort(error) : failed(error);
}

/** Whether `fetch` ended a call because the app had dropped its response unread. */
export const wasCollected = (error: unknown): boolean =>
  matches(/has been garbage collected/, (error as Reason | undefined)?.message ?? error);

const connectErrors = new WeakSet<object>();

/** undici announces the error of a connection before it fails the requests that waited for it. */
export function noteConnectError(error: unknown): void {
  if (typeof error === 'object' && error !== null) connectErrors.add(error);
}

/** For an error of `fetch` or undici, which reports an abort before it closes `socket`, and a broken socket after. */
export function undiciFailure(request: object, socket: Socket | undefined, error: unknown): Failure {
  const { name, code, syscall } = (error ?? {}) as Reason;
  // Once the head has come, `undici.request()` reports an error of its own in place of the signal's reason.
  if (code === 'UND_ERR_ABORTED') return ofAbort((hidden(request, 'handler') as { reason?: unknown })?.reason ?? error);
  if (matches(CANCELLATION, name)) return ofAbort(error);
  const fromNetwork = socket?.destroyed || connectErrors.has(error as object) || syscall !== undefined;
  return fromNetwork || matches(PROTOCOL_CODE, code) ? failed(error) : ofAbort(error);
}
