import { isIP } from 'node:net';
import { ownText } from '../../core/data/own-text';
import { maskUrl } from '../../redaction/mask';
import { withoutRouteSecrets } from '../../redaction/route-secrets';

/** What says where a request came from and what it asked for. It refers to no socket. */
export interface RequestLine {
  /** As it arrived: frameworks rewrite `request.url`. */
  readonly target: string;
  readonly rawHeaders: readonly string[];
  readonly encrypted: boolean;
  readonly peerAddress: string | undefined;
  readonly trustedProxies: number;
}

function headerValues(rawHeaders: readonly string[], name: string): string[] {
  const values: string[] = [];
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const given = rawHeaders[at] as string;
    if (given.length === name.length && given.toLowerCase() === name) values.push(rawHeaders[at + 1] as string);
  }
  return values;
}

/** As in `request.headers`: the values of a repeated header are joined. `name` is in lower case. */
export function headerValue(rawHeaders: readonly string[], name: string): string | undefined {
  let joined: string | undefined;
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const given = rawHeaders[at] as string;
    if (given.length !== name.length || given.toLowerCase() !== name) continue;
    joined = joined === undefined ? rawHeaders[at + 1] : `${joined}, ${rawHeaders[at + 1]}`;
  }
  return joined;
}

/** Each proxy appends an entry, so those before the trusted ones are the client's own claims. */
function forwarded({ rawHeaders, trustedProxies }: RequestLine, name: 'for' | 'proto' | 'host'): string | undefined {
  if (trustedProxies === 0) return undefined;
  const trustedEntry = (header: string): string | undefined => {
    const entries = headerValues(rawHeaders, header).join().split(',');
    return entries[Math.max(0, entries.length - trustedProxies)]?.trim() || undefined;
  };
  return (
    trustedEntry(`x-forwarded-${name}`) ??
    new RegExp(`(?:^|;)\\s*${name}="?([^";]+)`, 'i').exec(trustedEntry('forwarded') ?? '')?.[1]
  );
}

/** An IPv4 address without the prefix that a dual-stack socket gives it. */
export function plainAddress(address: string | undefined): string | undefined {
  return address?.startsWith('::ffff:') ? address.replace(/^::ffff:(?=\d+\.)/, '') : address;
}

/** A host as a URL holds it. */
export const bracketed = (host: string): string => (host.includes(':') ? `[${host}]` : host);

export function clientAddressOf(line: RequestLine): string | undefined {
  const claimed = forwarded(line, 'for')?.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2');
  return plainAddress(claimed !== undefined && isIP(claimed) !== 0 ? ownText(claimed) : line.peerAddress);
}

export function schemeOf(line: RequestLine): 'http' | 'https' {
  const claimed = forwarded(line, 'proto')?.toLowerCase();
  if (claimed === 'http' || claimed === 'https') return claimed;
  return line.encrypted ? 'https' : 'http';
}

/** The host and port that the client asked for, if it named something that can be one. */
export function hostOf(line: RequestLine): string | undefined {
  const { rawHeaders } = line;
  const host =
    forwarded(line, 'host') ?? headerValues(rawHeaders, ':authority')[0] ?? headerValues(rawHeaders, 'host')[0];
  return host !== undefined && /^[\w.:[\]-]{1,260}$/.test(host) ? host : undefined;
}

/** The absolute URL, with secrets masked. */
export function urlOf(line: RequestLine, route: string | undefined): string {
  const target = withoutRouteSecrets(line.target, route);
  if (/^https?:\/\//i.test(target)) return maskUrl(target);
  return maskUrl(`${schemeOf(line)}://${hostOf(line) ?? 'unknown'}${target.startsWith('/') ? '' : '/'}${target}`);
}

/** The path of a request target, also of one in absolute form, without its query. */
export function pathOfTarget(target: string): string {
  const path = target.charCodeAt(0) === 47 ? target : target.replace(/^[a-z][a-z0-9+.-]*:\/\/[^/?#]*\/?/i, '/');
  const end = path.search(/[?#]/);
  return end < 0 ? path : path.slice(0, end);
}
