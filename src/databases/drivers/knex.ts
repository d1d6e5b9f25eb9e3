import { guard } from '../../core/faults';
import type { AnyFunction } from '../../patching/disguise';
import type { Check, Library } from '../../patching/library';
import { release } from '../holds';
import { addPool, isKnownPool, type PoolFigures } from '../pools';
import { Wait } from '../wait';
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

/** Set once tarn is patched. */
let notePool: ((pool: Pool) => void) | undefined;

function patchPool(prototype: Pool, has: Check): void {
  notePool = (pool) => {
    if (isKnownPool(pool) || !has(pool, ['used', 'destroyed', 'max'])) return;
    const connection = pool.used[0]?.resource;
    if (connection?.connectionParameters) addPool(pool, pgServer(connection.connectionParameters), figuresOf);
    else if (connection?.addCommand && connection.config) addPool(pool, mysqlServer(connection.config), figuresOf);
  };
  watchMethod(prototype, 'acquire', notePool);
  watchMethod(prototype, 'release', notePool);
  watchMethod(prototype, 'release', (_, [connection]) => release(connection as object), { isLasting: true });
}

/** A pool shows its server only once it has a connection. */
class KnexWait extends Wait<Pool> {
  override grant(connection: object): void {
    guard('databases', () => notePool?.(this.pool));
    super.grant(connection);
  }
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
    // Knex may be given a driver's own pool, which tells of its waits itself.
    if (serverOf === undefined || pool?.numPendingAcquires === undefined || !('used' in pool)) return undefined;
    return new KnexWait(pool, serverOf(connectionSettings));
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
      lost: 'the waits for its pools, and who holds their connections, do not show',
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
