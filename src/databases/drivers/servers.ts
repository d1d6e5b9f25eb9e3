import type { Server } from '../call-labels';

export interface PgAddress {
  host?: string;
  port?: number;
  database?: string;
}

export interface MysqlAddress extends PgAddress {
  socketPath?: string;
}

export interface RedisAddress {
  host?: string | undefined;
  port?: number | undefined;
  path?: string | undefined;
}

export const UNKNOWN_REDIS: Server = { system: 'redis', address: undefined, port: undefined, namespace: undefined };

export function pgServer({ host, port, database }: PgAddress): Server {
  return { system: 'postgresql', address: host, port, namespace: database };
}

export function mysqlServer({ host, port, socketPath, database }: MysqlAddress): Server {
  return { system: 'mysql', address: socketPath || host, port: socketPath ? undefined : port, namespace: database };
}

export function redisServer({ host = 'localhost', port = 6379, path }: RedisAddress, database = 0): Server {
  return { system: 'redis', address: path || host, port: path ? undefined : port, namespace: database };
}
