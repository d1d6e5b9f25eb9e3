import type { IncomingMessage, ServerResponse } from 'node:http';
import { wellFormed } from '../core/plain-data';
import { isSecretName, MASK, maskQuery, maskText } from '../core/redaction';
import type { ExchangeHeaders } from './exchange';

const TEXT_TYPE = /^(text\/|application\/([\w.-]+\+)?(json|x-ndjson|xml|graphql|x-www-form-urlencoded)\b)/i;

/** Where the JSON value that starts at `start` ends; the end of the text if it was cut. */
function endOfValue(text: string, start: number): number {
  const tokens = /"(?:[^"\\]|\\.)*"?|[^\s"{}[\],:]+|\S/gs;
  tokens.lastIndex = start;
  let depth = 0;
  for (let token = tokens.exec(text); token !== null; token = tokens.exec(text)) {
    if (token[0] === '{' || token[0] === '[') depth++;
    if (token[0] === '}' || token[0] === ']') depth--;
    if (depth <= 0) return tokens.lastIndex;
  }
  return text.length;
}

/** Works on the text, since a body that was cut does not parse. */
function maskJson(text: string): string {
  const strings = /"((?:[^"\\]|\\.)*)"?(\s*:\s*)?/gs;
  let masked = '';
  let copied = 0;
  for (let match = strings.exec(text); match !== null; match = strings.exec(text)) {
    const [whole, content = '', colon] = match;
    masked += text.slice(copied, match.index) + (colon ? whole : whole.replace(content, () => maskText(content)));
    if (colon && isSecretName(content)) {
      masked += `"${MASK}"`;
      strings.lastIndex = endOfValue(text, strings.lastIndex);
    }
    copied = strings.lastIndex;
  }
  return masked + text.slice(copied);
}

function maskBody(text: string, type: string): string {
  if (/json/i.test(type) || /^\s*[{[]/.test(text)) return maskJson(text);
  if (/urlencoded/i.test(type)) return maskQuery(text);
  return maskText(text).replace(
    /(<([\w:.-]{1,64})(?:\s[^<>]{0,256})?>)(?:<!\[CDATA\[.*?(?:\]\]>|$)|[^<]+)/gs,
    (whole, tag: string, name: string) => (isSecretName(name) ? tag + MASK : whole),
  );
}

/** A copy of the first bytes of a body. */
export class BodyCapture {
  readonly #chunks: Buffer[] = [];
  #room: number;
  #cut = false;

  constructor(maxBytes: number) {
    this.#room = maxBytes;
  }

  add(chunk: unknown, encoding: unknown): void {
    if (this.#cut || !(typeof chunk === 'string' || chunk instanceof Uint8Array)) return;
    const known = typeof encoding === 'string' && Buffer.isEncoding(encoding) ? encoding : 'utf8';
    // No encoding takes more than two characters for a byte.
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk.slice(0, 2 * this.#room + 4), known) : chunk;
    this.#cut = bytes.length > this.#room;
    const kept = Buffer.from(bytes.subarray(0, this.#room));
    this.#room -= kept.length;
    if (kept.length > 0) this.#chunks.push(kept);
  }

  /** Masked; `undefined` for a body that is empty, compressed or not text. */
  text(headers: ExchangeHeaders): string | undefined {
    const type = headers['content-type']?.[0] ?? '';
    const compressed = (headers['content-encoding']?.[0] ?? 'identity') !== 'identity';
    if (this.#chunks.length === 0 || compressed || !TEXT_TYPE.test(type)) return undefined;
    const text = Buffer.concat(this.#chunks).toString();
    // NUL bytes mean UTF-16 or binary data, in which no secret would be recognised.
    if (text.includes('\0')) return undefined;
    return wellFormed(maskBody(text, type)) + (this.#cut ? '[truncated]' : '');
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
