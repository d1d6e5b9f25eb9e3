import { onKubernetes } from '../environment';
import { option, parseNumber, secret, text } from '../option';

function parsePort(value: unknown): number | false | undefined {
  if (/^\s*false\s*$/i.test(String(value))) return false;
  const port = parseNumber(value);
  return port !== undefined && Number.isInteger(port) && port >= 0 && port <= 65_535 ? port : undefined;
}

export const managementOptions = {
  /** The management listener's port. 0 picks a free one; `false` opens none. */
  port: option<number | false, number | false, number>('a port number from 0 to 65535 or "false"', parsePort, 9464),
  /** The address to listen on. Default: `127.0.0.1`, and all interfaces on Kubernetes. */
  host: text((): string => (onKubernetes() ? '::' : '127.0.0.1')),
  /** A caller that sends this as a Bearer token or as the Basic password is trusted. */
  token: secret(text(undefined)),
};
