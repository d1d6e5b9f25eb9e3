import type { ServerResponse } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';

/**
 * `object[key]`, for a request or response that a framework has had. Express replaces their prototypes, after which
 * V8 gives each a hidden class of its own, and every ordinary read misses its inline cache at many times this cost.
 */
export const lateRead = Reflect.get as <Owner extends object, Key extends keyof Owner>(
  object: Owner,
  key: Key,
) => Owner[Key];

/** The status line and headers of an HTTP/1 response, once they are sent. */
export function sentHead(response: ServerResponse & { _header?: unknown }): string | undefined {
  const head = lateRead(response, '_header');
  // HTTP/2 has a boolean here, and Bun a space.
  return typeof head === 'string' && head.length > 1 ? head : undefined;
}

/** Not `statusCode` alone, which an error handler may set after the headers have gone. */
export function sentStatus(response: ServerResponse & { stream?: ServerHttp2Stream }): number {
  const head = sentHead(response);
  if (head === undefined) return Number(response.stream?.sentHeaders?.[':status'] ?? response.statusCode);
  const digit = (place: number): number => head.charCodeAt('HTTP/1.1 '.length + place) - 48;
  return digit(0) * 100 + digit(1) * 10 + digit(2);
}
