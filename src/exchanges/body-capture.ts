import type { IncomingMessage, ServerResponse } from 'node:http';
import { ownText } from '../core/data/own-text';
import { wellFormed } from '../core/data/plain-data';
import { LOOKAHEAD, maskBody } from '../redaction/mask';
import type { ExchangeHeaders } from './exchange';

const TEXT_TYPE = /^(text\/|application\/([\w.-]+\+)?(json|x-ndjson|xml|graphql|x-www-form-urlencoded)\b)/i;

/** A copy of the first bytes of a body, and of a few more that only masking reads. */
export class BodyCapture {
  readonly #chunks: Uint8Array[] = [];
  readonly #maxBytes: number;
  #room: number;
  #cut = false;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
    this.#room = maxBytes + LOOKAHEAD;
  }

  add(chunk: unknown, encoding: unknown): void {
    if (this.#cut || !(typeof chunk === 'string' || chunk instanceof Uint8Array)) return;
    const known = typeof encoding === 'string' && Buffer.isEncoding(encoding) ? encoding : 'utf8';
    // No encoding takes more than two characters for a byte.
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk.slice(0, 2 * this.#room + 4), known) : chunk;
    this.#cut = bytes.length > this.#room;
    // Not Buffer.from(): a piece of Node's pool keeps the whole pool alive.
    const kept = new Uint8Array(bytes.subarray(0, this.#room));
    this.#room -= kept.length;
    if (kept.length > 0) this.#chunks.push(kept);
  }

  /** Masked; `undefined` for a body that is empty, compressed or not text. */
  text(headers: ExchangeHeaders): string | undefined {
    const type = headers['content-type']?.[0] ?? '';
    const compressed = (headers['content-encoding']?.[0] ?? 'identity') !== 'identity';
    if (this.#chunks.length === 0 || compressed || !TEXT_TYPE.test(type)) return undefined;
    const bytes = Buffer.concat(this.#chunks);
    const text = bytes.toString();
    // NUL bytes mean UTF-16 or binary data, in which no secret would be recognised.
    if (text.includes('\0')) return undefined;
    const shown = maskBody(text, type, bytes.toString('utf8', 0, this.#maxBytes).length, this.#cut);
    return ownText(wellFormed(shown) + (bytes.length > this.#maxBytes ? '[truncated]' : ''));
  }
}

/** Copies what passes through a stream's method, and leaves its result, and so back-pressure, as it was. */
function tap(stream: object, method: string, capture: BodyCapture, busy = { now: false }): void {
  const original = Reflect.get(stream, method) as (...args: unknown[]) => unknown;
  function tapped(this: unknown, ...args: unknown[]): unknown {
    // HTTP/2's end() calls write().
    if (busy.now) return original.apply(this, args);
    capture.add(args[0], args[1]);
    busy.now = true;
    try {
      return original.apply(this, args);
    } finally {
      busy.now = false;
    }
  }
  Object.defineProperty(stream, method, { value: tapped, writable: true, configurable: true });
}

export function captureRequestBody(request: IncomingMessage, maxBytes: number): BodyCapture {
  const capture = new BodyCapture(maxBytes);
  tap(request, 'push', capture);
  return capture;
}

export function captureResponseBody(response: ServerResponse, maxBytes: number): BodyCapture {
  const capture = new BodyCapture(maxBytes);
  const busy = { now: false };
  tap(response, 'write', capture, busy);
  tap(response, 'end', capture, busy);
  return capture;
}
