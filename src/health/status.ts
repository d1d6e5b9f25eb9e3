import { describeError } from '../core/faults';
import { toPlainData } from '../core/plain-data';
import type { Health, HealthStatus } from './check';

/** Statuses are compared without regard to case or punctuation. */
export const normalStatus = (status: string): HealthStatus =>
  status
    .trim()
    .toUpperCase()
    .replace(/[^A-Z0-9]+/g, '_');

export const isFailure = (status: HealthStatus): boolean => status === 'DOWN' || status === 'OUT_OF_SERVICE';

/** The first status of `order` that is present. Others are ignored; no statuses at all is UP. */
export function aggregate(statuses: readonly HealthStatus[], order: readonly HealthStatus[]): HealthStatus {
  if (statuses.length === 0) return 'UP';
  return order.find((status) => statuses.includes(status)) ?? 'UNKNOWN';
}

export function httpCode(status: HealthStatus, mapping: Readonly<Record<string, number>>): number {
  const mapped = Object.entries(mapping).find(([name]) => normalStatus(name) === status);
  return mapped?.[1] ?? (isFailure(status) ? 503 : 200);
}

export function healthOfError(error: unknown): Health {
  return { status: 'DOWN', details: { error: describeError(error) } };
}

/** Reads what a check returned. A numeric `status` is an ordinary result, unless it is that of a failed fetch. */
export function healthOfResult(result: unknown): Health {
  if (result === false) return { status: 'DOWN' };
  const given = result as Partial<Health> | null | undefined;
  if (typeof given?.status === 'number' && (result as Partial<Response>).ok === false) {
    return { status: 'DOWN', details: { status: given.status } };
  }
  if (typeof given?.status !== 'string') return { status: 'UP' };
  const status = normalStatus(given.status).slice(0, 64) || 'UNKNOWN';
  const holder = {
    get details() {
      return given.details;
    },
  };
  const { details } = toPlainData(holder, { mask: true }) as { details?: unknown };
  if (details === undefined || details === null) return { status };
  return {
    status,
    details: typeof details === 'object' && !Array.isArray(details) ? { ...details } : { value: details },
  };
}
