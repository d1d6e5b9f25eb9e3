import type { HealthStatus } from './check';

/** Statuses are compared without regard to case or punctuation. */
export const normalStatus = (status: string): HealthStatus =>
  status
    .trim()
    .toUpperCase()
    .replace(/[^A-Z0-9]+/g, '_');

export const isFailure = (status: HealthStatus): boolean => status === 'DOWN' || status === 'OUT_OF_SERVICE';

/** What terminus, the IETF's health format, Docker, gRPC, Elasticsearch and others call our statuses. */
const SYNONYMS: readonly (readonly [HealthStatus, RegExp])[] = [
  [
    'DOWN',
    /^(ERR|ERROR|ERRORED|FAIL|FAILED|FAILING|FAILURE|FATAL|CRITICAL|UNHEALTHY|UNAVAILABLE|UNREACHABLE|OFFLINE|DISCONNECTED|DEAD|TIMEOUT|REJECTED|RED|KO|NOK|NOT_OK|NOT_SERVING)$/,
  ],
  ['OUT_OF_SERVICE', /^(SHUTTING_DOWN|NOT_READY|OUTOFSERVICE)$/],
  ['DEGRADED', /^(WARN|WARNING|YELLOW)$/],
  ['UP', /^(OK|PASS|PASSING|HEALTHY|SUCCESS|GREEN|SERVING)$/],
];

export const isKnownStatus = (status: HealthStatus): boolean => SYNONYMS.some(([known]) => known === status);

/** The status that a check's word stands for. A word that is in `order` is the app's own status, and stays. */
export function meantStatus(word: string, order: readonly HealthStatus[]): HealthStatus {
  const status = normalStatus(word) || 'UNKNOWN';
  return order.includes(status) ? status : (SYNONYMS.find(([, words]) => words.test(status))?.[0] ?? status);
}

/** The first status of `order` that is present. Others are ignored; no statuses at all is UP. */
export function aggregate(statuses: readonly HealthStatus[], order: readonly HealthStatus[]): HealthStatus {
  if (statuses.length === 0) return 'UP';
  return order.find((status) => statuses.includes(status)) ?? 'UNKNOWN';
}

export function httpCode(status: HealthStatus, mapping: Readonly<Record<string, number>>): number {
  const mapped = Object.entries(mapping).find(([name]) => normalStatus(name) === status);
  return mapped?.[1] ?? (isFailure(status) ? 503 : 200);
}
