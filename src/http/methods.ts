const KNOWN = new Set(['GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'CONNECT', 'OPTIONS', 'TRACE', 'PATCH', 'QUERY']);

/** The method as a label: a closed set, as in OpenTelemetry's semantic conventions. */
export function methodLabel(method: string): string {
  return method === 'GET' || KNOWN.has(method) ? method : '_OTHER';
}
