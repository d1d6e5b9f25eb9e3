import { onKubernetes } from '../environment';
import { boolean, duration, listOf, mapOf, oneOf, option, parseNumber, secret, text } from '../option';

function parsePort(value: unknown): number | false | undefined {
  if (/^\s*false\s*$/i.test(String(value))) return false;
  const port = parseNumber(value);
  return port !== undefined && Number.isInteger(port) && port >= 0 && port <= 65_535 ? port : undefined;
}

/** What a shell, Kubernetes, Helm or Windows should have filled in. */
const UNFILLED = /^(\$\{.+\}|\$\(\w+\)|\$[A-Z_]+|\{\{.+\}\}|%[A-Z_]+%)$/;

function tokenDoubts(value: unknown, written: unknown): string[] {
  const isEscaped = String(written).startsWith('\\');
  if (isEscaped || !UNFILLED.test(String(value).trim())) return [];
  return ['looks like a placeholder that was not filled in; that very text is the token'];
}

const PATH = { pattern: /^\/?([\w~-][\w.~-]*(\/|$))*$/, allowed: 'a path such as "/manage"' };
const endpointId = text(undefined, { pattern: /^(\*|[a-z][\w-]*)$/i, allowed: 'an endpoint id or "*"' });

export const managementOptions = {
  /** The management listener's port. 0 picks a free one; `false` opens none. Default: `OTEL_EXPORTER_PROMETHEUS_PORT`, or 9464. */
  port: option<number | false, number | false, number>('a port number from 0 to 65535 or "false"', parsePort, 9464),
  /** The address to listen on. Default: `OTEL_EXPORTER_PROMETHEUS_HOST`, or `127.0.0.1`, and all interfaces on Kubernetes. */
  host: text((): string => (onKubernetes() ? '::' : '127.0.0.1')),
  /** A caller that sends this as a Bearer token or as the Basic password is trusted. */
  token: { ...secret(text(undefined)), doubts: tokenDoubts, needsFilling: true },
  /** Where the links index, the endpoints and the status page are. */
  basePath: text('/actuator', PATH),
  /** New names by id: an endpoint's path below `basePath`, or the whole path of `liveness`, `readiness` and `scrape`. */
  paths: mapOf(text(undefined, { pattern: /^\/?([\w~-][\w.~-]*(\/|$))+$/, allowed: 'a path such as "/healthz"' })),
  /** The ids of the endpoints to serve. `*` is all but `env`, `heapdump`, `cpuprofile` and `shutdown`. */
  expose: listOf(endpointId, ['*'] as readonly string[]),
  /** The ids of the endpoints not to serve. It wins over `expose`. */
  exclude: listOf(endpointId, [] as readonly string[]),
  /** Serves read operations only; POST and DELETE get 405. */
  readOnly: boolean(false),
  /** How long an endpoint may take before the caller gets 504. */
  endpointTimeout: duration(30_000, { min: 1, secondsUpTo: 60 }),
  probes: {
    /** The probes that are also answered on the app's own servers. */
    appPort: listOf(oneOf(['liveness', 'readiness'], undefined), ['liveness'] as readonly ('liveness' | 'readiness')[]),
  },
};
