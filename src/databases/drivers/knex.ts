import type { AnyFunction } from '../../patching/disguise';
import type { Check, Library } from '../../patching/library';
import { addPool, isKnownPool, type PoolFigures } from '../pools';
import { beginWait } from '../wait';
import { watchMethod } from './driver-method';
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

function patchPool(prototype: Pool, has: Check): void {
  function notePool(pool: Pool): void {
    if (isKnownPool(pool) || !has(pool, ['used', 'destroyed', 'max'])) return;
    const connection = pool.used[0]?.resource;
    if (connection?.connectionParameters) addPool(pool, pgServer(connection.connectionParameters), figuresOf);
    else if (connection?.addCommand && connection.config) addPool(pool, mysqlServer(connection.config), figuresOf);
  }
  watchMethod(prototype, 'acquire', notePool);
  watchMethod(prototype, 'release', notePool);
}

interface Client {
  acquireConnection: AnyFunction;
  driverName?: string;
  connectionSettings?: MysqlAddress;
  pool?: Pool;
}

function patchClient(prototype: Client): void {
  watchMethod(prototype, 'acquireConnection', ({ driverName, connectionSettings = {}, pool }) => {
    const serverOf = driverName === 'pg' ? pgServer : driverName === 'mysql2' ? mysqlServer : undefined;
    return pool && serverOf && beginWait(pool, serverOf(connectionSettings));
  });
}

export const knex: Library = {
  name: 'knex',
  tested: [3],
  patches: [
    {
      files: ['lib/client.js'],
      target: 'prototype',
      needs: ['acquireConnection'],
      lost: 'a failed wait for its pool is not counted',
      apply: patchClient,
    },
  ],
};

export const tarn: Library = {
  name: 'tarn',
  tested: [3],
  patches: [
    {
      files: ['dist/Pool.js', 'lib/Pool.js'],
      target: 'Pool.prototype',
      needs: ['acquire', 'release', 'numUsed', 'numFree', 'numPendingAcquires'],
      lost: 'the pools of Knex do not show',
      apply: patchPool,
    },
  ],
};
