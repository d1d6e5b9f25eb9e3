import type { TimerSeries } from '../metrics/timer-series';
import { errorTypeOf } from '../work/outcome';
import { databaseSeries } from './timers';

export type CallLabels = Readonly<Record<string, string | number | undefined>>;

/** A kind of database. */
export interface System {
  /** As the semantic conventions name it. */
  readonly name: string;
  /** The server's own code for an error, if the error came from the server. */
  statusCodeOf(error: Readonly<Record<string, unknown>>): string | undefined;
}

/** Where calls go. A Unix socket has its path as `address`, and no `port`. */
export interface Server {
  readonly system: System;
  readonly address: string | undefined;
  readonly port: number | undefined;
  readonly namespace: string | number | undefined;
}

export function labelsOf(server: Server, operation: string, failed: boolean, error?: unknown): CallLabels {
  const statusCode = failed ? server.system.statusCodeOf(Object(error)) : undefined;
  return {
    'db.system.name': server.system.name,
    'db.namespace': server.namespace,
    'db.operation.name': operation,
    'server.address': server.address,
    'server.port': server.port,
    status: failed ? 'error' : 'success',
    'error.type': failed ? (statusCode ?? errorTypeOf(error)) : undefined,
    'db.response.status_code': statusCode,
  };
}

const MAX_OPERATIONS = 500;
/** By operation, where its last success went. */
const latest = new Map<string, { server: Server; series: TimerSeries }>();

const isSame = (one: Server, other: Server): boolean =>
  one.port === other.port &&
  one.address === other.address &&
  one.namespace === other.namespace &&
  one.system === other.system;

export function successesOf(server: Server, operation: string): TimerSeries {
  const known = latest.get(operation);
  if (known !== undefined && isSame(known.server, server)) return known.series;
  const series = databaseSeries(labelsOf(server, operation, false));
  if (known !== undefined || latest.size < MAX_OPERATIONS) latest.set(operation, { server, series });
  return series;
}
