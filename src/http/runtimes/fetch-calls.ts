import { guard } from '../../core/faults';
import { wrap } from '../../patching/wrap';
import { around, type Proceed } from '../../patching/wrappers';
import { errorTypeOf } from '../../work/outcome';
import type { ClientCall, ClientCalls } from '../client/calls';
import { type Failure, TIMED_OUT } from '../client/failure';

type Arguments = [input: string | URL | Request, init?: RequestInit];

/** `undefined` for what is no HTTP request, such as a `data:` URL or a malformed one. */
function beginCall(calls: ClientCalls, [input, init]: Arguments): ClientCall | undefined {
  const request = input instanceof Request ? input : undefined;
  const url = request?.url ?? String(input);
  if (!/^\s*https?:/i.test(url) || !URL.canParse(url)) return undefined;
  const { origin, pathname, search } = new URL(url);
  const method = String(init?.method ?? request?.method ?? 'GET').toUpperCase();
  const call = calls.ofUndici({ method, origin, path: pathname + search });
  // Bun's option for a Unix socket.
  const { unix } = (init ?? {}) as { unix?: unknown };
  if (call && typeof unix === 'string') call.socketPath = unix;
  return call;
}

function failureOf(error: unknown, [input, init]: Arguments): Failure {
  const signal = init?.signal ?? (input instanceof Request ? input.signal : undefined);
  if (!signal?.aborted) return { type: errorTypeOf(error), error };
  return signal.reason?.name === 'TimeoutError' ? TIMED_OUT : 'cancelled';
}

/** Times a `fetch` that is not built on undici, until the head of its response. */
export function watchFetch(calls: ClientCalls): () => void {
  function timedFetch(fetch: Proceed, args: unknown[]): unknown {
    const call = beginCall(calls, args as Arguments);
    const answer = fetch(...args) as Promise<Response>;
    if (call === undefined) return answer;
    // The app gets the derived promise, so that a rejection which it ignores is still unhandled.
    return answer.then(
      (response) => {
        call.statusCode = response.status;
        call.settle();
        return response;
      },
      (error) => {
        guard('http.client', () => call.settle(failureOf(error, args as Arguments)));
        throw error;
      },
    );
  }
  return wrap(globalThis, 'fetch', around('http.client', timedFetch));
}
