import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { reportFault } from '../../core/faults';
import { clock } from '../../core/time/clock';
import { withoutQuery } from '../server/layout';
import { EndpointError, Reply } from './reply';

/** A built-in endpoint's result that writes the response itself. */
export class DirectAnswer {
  constructor(readonly write: (request: IncomingMessage, response: ServerResponse) => Promise<void>) {}
}

export function isStream(body: unknown): body is Readable | ReadableStream {
  return body instanceof Readable || body instanceof ReadableStream;
}

function jsonValue(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (value instanceof Map) return Object.fromEntries(value);
  return value instanceof Set ? [...value] : value;
}

export const toJson = (value: unknown): string => JSON.stringify(value, jsonValue) ?? 'null';

async function sendStream(request: IncomingMessage, response: ServerResponse, stream: Readable): Promise<void> {
  if (request.method === 'HEAD') {
    stream.destroy();
    return void response.end();
  }
  await pipeline(stream, response).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ERR_STREAM_PREMATURE_CLOSE') reportFault('management.stream', error);
  });
}

export async function send(
  request: IncomingMessage,
  response: ServerResponse,
  { body, status, contentType, headers }: Reply,
  jsonType = 'application/json',
): Promise<void> {
  const head = (type?: string, length?: number): void => {
    response.setHeader('cache-control', 'no-store');
    response.setHeader('x-content-type-options', 'nosniff');
    for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
    if (type) response.setHeader('content-type', type);
    if (length !== undefined) response.setHeader('content-length', length);
    response.statusCode = status;
  };
  if (isStream(body)) {
    head(contentType ?? 'application/octet-stream');
    return sendStream(request, response, body instanceof Readable ? body : Readable.fromWeb(body));
  }
  if (body === undefined || status === 204) {
    head(undefined, status === 204 ? undefined : 0);
    return void response.end();
  }
  const isBytes = body instanceof Uint8Array;
  const bytes = isBytes ? body : Buffer.from(contentType && typeof body === 'string' ? body : toJson(body));
  head(contentType ?? (isBytes ? 'application/octet-stream' : jsonType), bytes.byteLength);
  if (request.method === 'HEAD') response.end();
  else response.end(bytes);
}

/** Anything but an `EndpointError` is a fault at `site`, of which the caller learns nothing. */
export function errorReply(error: unknown, site: string, url: string | undefined): Reply {
  const known = error instanceof EndpointError;
  if (!known) reportFault(site, error);
  const { status, message, headers } = known ? error : new EndpointError(500, 'The endpoint failed; see the log');
  const timestamp = new Date(clock.date()).toISOString();
  return new Reply(
    { timestamp, status, error: STATUS_CODES[status], message, path: withoutQuery(url) },
    { status, headers },
  );
}
