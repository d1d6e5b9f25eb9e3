import type { IncomingHttpHeaders, OutgoingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import { clock } from '../../core/time/clock';
import { findings } from '../routes/findings';
import { longestWaitMs } from './loop-wait';
import type { ServedRequest } from './served-request';

const CANCELLED = 1;
const UNIMPLEMENTED = 12;
/** The codes that the semantic conventions take for a server's errors. The others are answers, as HTTP's 4xx are. */
const FAULTS: ReadonlyMap<number, string> = new Map([
  [2, 'UNKNOWN'],
  [4, 'DEADLINE_EXCEEDED'],
  [UNIMPLEMENTED, 'UNIMPLEMENTED'],
  [13, 'INTERNAL'],
  [14, 'UNAVAILABLE'],
  [15, 'DATA_LOSS'],
]);
const LAST_CODE = 16;
const METHOD_PATH = /^\/[\w.-]+\/[\w-]+$/;
const UNIT_MS: Readonly<Record<string, number>> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };
/** The client's clock started before ours. */
const DEADLINE_SLACK_MS = 50;

interface Call {
  /** How long it may have lain unread behind other work. */
  readonly waitedMs: number;
  /** When the answer ended, and whether the client had sent everything by then. */
  answeredMs?: number;
  wasAllRead?: boolean;
}

const calls = new WeakMap<ServedRequest, Call>();

/** Not gRPC-Web, whose status is in the body. */
export const isGrpc = (headers: IncomingHttpHeaders): boolean =>
  /^application\/grpc(?:$|[+;])/.test(headers['content-type'] ?? '');

/** Whether a request is a gRPC call, which the request timer counts. */
export const isGrpcCall = (served: ServedRequest | undefined): boolean => served !== undefined && calls.has(served);

export function beginCall(served: ServedRequest, stream: ServerHttp2Stream): void {
  const path = served.line.target;
  const call: Call = { waitedMs: longestWaitMs() };
  calls.set(served, call);
  stream.on('finish', () => {
    call.answeredMs = clock.now();
    call.wasAllRead = stream.readableEnded;
  });
  findings.set(served, { route: METHOD_PATH.test(path) ? path : undefined, error: undefined });
}

/** In milliseconds; NaN for a call with no deadline. */
function timeoutOf({ request }: ServedRequest): number {
  const [, amount, unit = ''] = /^(\d{1,8})([HMSmun])$/.exec(String(request.headers['grpc-timeout'])) ?? [];
  return Number(amount) * (UNIT_MS[unit] ?? Number.NaN);
}

/** At its deadline a client resets the stream just as if it had cancelled, mostly before the server's timer fires. */
function leftAtDeadline(served: ServedRequest, { waitedMs }: Call): boolean {
  const timeoutMs = timeoutOf(served);
  return clock.now() - served.startMs + waitedMs >= timeoutMs - Math.min(DEADLINE_SLACK_MS, timeoutMs / 2);
}

function detailsIn(sent: OutgoingHttpHeaders): string {
  const text = String(sent['grpc-message'] ?? '');
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** An error that the app has named keeps its place. */
function fail(served: ServedRequest, code: string, message: string): void {
  if (!served.declaredFailed) served.setError({ name: code, code, message });
}

const failByDeadline = (served: ServedRequest): void => fail(served, 'DEADLINE_EXCEEDED', 'Deadline exceeded');

/**
 * Gives a call the result of its `grpc-status`, once its stream has closed. Returns whether it was answered, or
 * `undefined` when the answer was plain HTTP.
 */
export function endCall(served: ServedRequest, stream: ServerHttp2Stream): boolean | undefined {
  const { sentHeaders, sentTrailers } = stream;
  // A call that ends before its first message has its status among the headers.
  const sent = [sentTrailers, sentHeaders].find((headers) => headers?.['grpc-status'] !== undefined);
  const code = Number(sent?.['grpc-status']);
  const isPlain = sent === undefined && Number(sentHeaders?.[':status'] ?? 200) !== 200;
  // The path of a method that does not exist is the client's invention.
  if (isPlain || code === UNIMPLEMENTED) findings.set(served, { route: undefined, error: undefined });
  if (isPlain) return undefined;
  const call = calls.get(served) as Call;
  // grpc-js's client ends its messages before it resets, and a handler may answer that. But a client that was answered
  // while it still sent may reset the stream only to be rid of it.
  const wasAbandoned = code === 0 && Boolean(stream.rstCode) && call.wasAllRead;
  if (sent === undefined || wasAbandoned) {
    if (leftAtDeadline(served, call)) failByDeadline(served);
    return false;
  }
  const fault = code >= 0 && code <= LAST_CODE ? FAULTS.get(code) : 'UNKNOWN';
  if (fault !== undefined) fail(served, fault, detailsIn(sent));
  // A handler that holds the event loop answers before we can read that the client has given up.
  else if ((call.answeredMs ?? clock.now()) - served.startMs > timeoutOf(served)) failByDeadline(served);
  return code !== CANCELLED;
}
