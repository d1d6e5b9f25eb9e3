import type { ClientRequest } from 'node:http';

/** Adds those that the app has not set itself. */
export function addHeaders(request: ClientRequest, headers: object): void {
  // Headers given as an array, or with `Expect`, are written at once.
  if (request.headersSent) return;
  for (const [name, value] of Object.entries(headers)) {
    if (!request.hasHeader(name)) request.setHeader(name, value);
  }
}

/** For a request of undici. `name` is in lower case. */
export function hasHeader({ headers }: { headers?: unknown }, name: string): boolean {
  if (typeof headers === 'string') return `\n${headers}`.toLowerCase().includes(`\n${name}:`);
  return Array.isArray(headers) && headers.some((item, at) => at % 2 === 0 && String(item).toLowerCase() === name);
}
