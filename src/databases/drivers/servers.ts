import type { Server, System } from '../call-labels';

export interface PgAddress {
  host?: string | undefined;
  port?: number | undefined;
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

const SQL_STATE = /^[\dA-Z]{5}$/;
const REDIS_PREFIX = /^[A-Z]{3,20}(?= |$)/;

const POSTGRESQL: System = {
  name: 'postgresql',
  statusCodeOf: ({ code, severity }) =>
    severity !== undefined && SQL_STATE.test(String(code)) ? String(code) : undefined,
};

const MYSQL: System = {
  name: 'mysql',
  statusCodeOf: ({ errno, sqlState }) =>
    sqlState !== undefined && typeof errno === 'number' ? String(errno) : undefined,
};

const REDIS: System = {
  name: 'redis',
  statusCodeOf: ({ code, message }) => (code === undefined ? REDIS_PREFIX.exec(String(message))?.[0] : undefined),
};

export const UNKNOWN_REDIS: Server = { system: REDIS, address: undefined, port: undefined, namespace: undefined };

export function pgServer({ host, port, database }: PgAddress): Server {
  return { system: POSTGRESQL, address: host, port, namespace: database };
}

export function mysqlServer({ host, port, socketPath, database }: MysqlAddress): Server {
  return { system: MYSQL, address: socketPath || host, port: socketPath ? undefined : port, namespace: database };
}

export function redisServer({ host = 'localhost', port = 6379, path }: RedisAddress, database = 0): Server {
  return { system: REDIS, address: path || host, port: path ? undefined : port, namespace: database };
}
