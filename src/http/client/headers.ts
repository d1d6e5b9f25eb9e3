// The headers of an undici request: names and values in turn, or in undici 5 the lines of one string.

type Carrier = { headers?: unknown };

/** `name` is in lower case. */
export function hasHeader({ headers }: Carrier, name: string): boolean {
  if (typeof headers === 'string') return `\n${headers}`.toLowerCase().includes(`\n${name}:`);
  return Array.isArray(headers) && headers.some((item, at) => at % 2 === 0 && String(item).toLowerCase() === name);
}

export function removeHeaders(request: Carrier, names: readonly string[]): void {
  const { headers } = request;
  const stays = (name: unknown): boolean => !names.includes(String(name).toLowerCase());
  if (Array.isArray(headers)) request.headers = headers.filter((_, at) => stays(headers[at - (at % 2)]));
  else request.headers = String(headers).replace(/^([^:]+):.*\r\n/gm, (line, name) => (stays(name) ? line : ''));
}
