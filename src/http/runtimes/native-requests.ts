import { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { guard } from '../../core/faults';
import { frames } from '../../tracing/frames';
import { findings } from '../routes/findings';
import { type Carrier, SERVED } from '../server/current-request';
import { begin, finish, isRecording } from '../server/requests';
import type { ServedRequest } from '../server/served-request';

/** A handler of `Bun.serve()` or `Deno.serve()`. The second argument is Bun's server, or Deno's facts of the peer. */
export type Handler = (request: Request, context: Context) => unknown;

interface Context {
  requestIP?(request: Request): { address: string } | null;
  remoteAddr?: { hostname?: string };
}

/** Stands in for Node's response, with what we read of one. */
class Answer extends EventEmitter {
  statusCode = 200;
  headersSent = false;
  writableFinished = false;
  headers: Headers | undefined;

  getHeaders(): object {
    return Object.fromEntries(this.headers ?? []);
  }
}

function beginRequest(request: Request, context: Context, answer: Answer, route?: string): ServedRequest {
  const { url, method, headers } = request;
  const incoming = {
    method,
    url: url.slice(Math.max(0, url.indexOf('/', url.indexOf('//') + 2))),
    httpVersionMajor: 1,
    headers: Object.fromEntries(headers),
    rawHeaders: [...headers].flat(),
    socket: {
      encrypted: url.startsWith('https:'),
      remoteAddress: context?.requestIP?.(request)?.address ?? context?.remoteAddr?.hostname,
    },
  };
  const response = Object.assign(answer, { req: incoming });
  const served = begin(incoming as unknown as IncomingMessage, response as unknown as ServerResponse);
  (request as Carrier)[SERVED] = served;
  findings.set(served, { route, error: undefined });
  return served;
}

/** Has each request that `handler` takes recorded when it returns the response. `route` is its key in Bun's `routes`. */
export function timed(handler: Handler, route?: string): Handler {
  // Deno passes only the arguments that a handler declares.
  function timedHandler(this: unknown, request: Request, context: Context): unknown {
    const answer = new Answer();
    const isNew = isRecording() && request instanceof Request && (request as Carrier)[SERVED] === undefined;
    const served = isNew ? guard('http.begin', () => beginRequest(request, context, answer, route)) : undefined;
    if (served === undefined) return handler.call(this, request, context);
    const answered = (response: unknown): unknown => {
      const { status = 101, headers } = (response ?? {}) as Partial<Response>;
      // As under Node, an upgrade is no request.
      if (status === 101) served.leaveOut();
      // Deno prints a warning for a request whose signal was read.
      const sent = process.versions.deno !== undefined || !request.signal.aborted;
      Object.assign(answer, { statusCode: status, headers, headersSent: sent, writableFinished: sent });
      finish(served);
      return response;
    };
    const failed = (error: unknown): never => {
      finish(served, error);
      throw error;
    };
    try {
      const result = frames.run({ context: undefined, work: served }, () => handler.call(this, request, context));
      return result instanceof Promise ? result.then(answered, failed) : answered(result);
    } catch (error) {
      return failed(error);
    }
  }
  return timedHandler;
}
