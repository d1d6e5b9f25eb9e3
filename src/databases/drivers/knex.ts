import type { AnyFunction } from '../../measured/wrap-call';
import { addPool, isKnownPool, type PoolFigures } from '../pools';
import { beginWait } from '../wait';
import { intercept } from './patching';
import { type MysqlAddress, mysqlServer, type PgAddress, pgServer } from './servers';

/** Knex pools bare connections with tarn, in place of the drivers' own pools. */
interface Pool {
  acquire: AnyFunction;
  release: AnyFunction;
  used: { resource?: { connectionParameters?: PgAddress; config?: MysqlAddress; addCommand?: unknown } }[];
  destroyed: boolean;
  max: number;
  numUsed(): number;
  numFree(): number;
  numPendingAcquires(): number;
}

function figuresOf(pool: Pool): PoolFigures | undefined {
  if (pool.destroyed) return undefined;
  return { used: pool.numUsed(), idle: pool.numFree(), waiting: pool.numPendingAcquires(), max: pool.max };
}

function notePool(pool: Pool): void {
  const connection = isKnownPool(pool) ? undefined : pool.used[0]?.resource;
  if (connection?.connectionParameters) addPool(pool, pgServer(connection.connectionParameters), figuresOf);
  else if (connection?.addCommand && connection.config) addPool(pool, mysqlServer(connection.config), figuresOf);
}

export function patchPool({ Pool: { prototype } }: { Pool: { prototype: Pool } }): void {
  intercept(prototype, 'acquire', notePool);
  intercept(prototype, 'release', notePool);
}

interface Client {
  acquireConnection: AnyFunction;
  driverName?: string;
  connectionSettings?: MysqlAddress;
  pool?: Pool;
}

export function patchClient(prototype: Client): void {
  intercept(prototype, 'acquireConnection', ({ driverName, connectionSettings = {}, pool }) => {
    const serverOf = driverName === 'pg' ? pgServer : driverName === 'mysql2' ? mysqlServer : undefined;
    return pool && serverOf && beginWait(pool, serverOf(connectionSettings));
  });
}
