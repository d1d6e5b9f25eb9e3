import type { IncomingMessage } from 'node:http';
import { withDeadline } from '../../core/time/deadline';
import { bareType, JSON_TYPES } from './media-types';
import { EndpointError } from './reply';

const MAX_BYTES = 1024 * 1024;
const MAX_DEPTH = 32;
const TIMEOUT_MS = 5000;

const tooLarge = (): EndpointError => new EndpointError(413, 'The body must be at most 1 MiB');

function collect(request: IncomingMessage): Promise<string> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    request.on('data', (chunk: Buffer | string) => {
      size += Buffer.byteLength(chunk);
      if (size > MAX_BYTES) reject(tooLarge());
      else chunks.push(Buffer.from(chunk));
    });
    request.once('end', () => resolve(Buffer.concat(chunks).toString()));
    request.once('error', () => reject(new EndpointError(400, 'The body was cut short')));
  });
}

/** A copy without `__proto__` keys, so that a handler may merge it into an object of its own. */
function harmless(value: unknown, depth: number): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (depth >= MAX_DEPTH) throw new EndpointError(400, `The body must nest at most ${MAX_DEPTH} levels deep`);
  if (Array.isArray(value)) return value.map((item) => harmless(item, depth + 1));
  const fields = Object.entries(value).filter(([key]) => key !== '__proto__');
  return Object.fromEntries(fields.map(([key, field]) => [key, harmless(field, depth + 1)]));
}

function parse(text: string): unknown {
  try {
    return text.trim() === '' ? {} : JSON.parse(text.replace(/^\uFEFF/, ''));
  } catch {
    throw new EndpointError(400, 'The body is not valid JSON');
  }
}

/** The fields of a JSON body. If the app's framework has read it already, its result is taken from `request.body`. */
export async function readBody(request: IncomingMessage & { body?: unknown }): Promise<Record<string, unknown>> {
  const { 'content-length': length = '0', 'content-type': type = '', 'transfer-encoding': chunked } = request.headers;
  if (Number(length) === 0 && !chunked && request.httpVersionMajor < 2) return {};
  if (Number(length) > MAX_BYTES) throw tooLarge();
  const given = request.readableEnded
    ? (request.body ?? '')
    : await withDeadline(collect(request), TIMEOUT_MS, () => {
        throw new EndpointError(408, `The body must arrive within ${TIMEOUT_MS / 1000} s`);
      });
  if (given === '') return {};
  if (!JSON_TYPES.includes(bareType(type))) throw new EndpointError(415, 'Content-Type must be application/json');
  const body = typeof given === 'string' || Buffer.isBuffer(given) ? parse(String(given)) : given;
  if (typeof body !== 'object' || body === null || Array.isArray(body)) {
    throw new EndpointError(400, 'The body must be a JSON object');
  }
  return harmless(body, 0) as Record<string, unknown>;
}
