import { randomBytes } from 'node:crypto';
import { Redis } from 'ioredis';
import { Client } from 'pg';
import type { Cleanup } from './cleanup';

/** Their URLs. */
export interface Servers {
  readonly postgres: string;
  readonly redis: string;
}

const TABLES = `
  create table products as select id, 'Product ' || id as name, 100000 as stock from generate_series(1, 100) id;
  create table orders as select id, 'customer-' || id % 10 as customer from generate_series(1, 50) id;
  create table order_lines as select id, 1 + id % 50 as order_id, 1 + id % 100 as product_id from generate_series(1, 150) id;
  create table coupons as select 'WELCOME' as code, 10 as percent`;

const unreachable = (what: string, error: Error): Error =>
  new Error(`cannot connect to ${what}: ${error.message || (error as NodeJS.ErrnoException).code}`);

/** A connection to the shop's tables. */
export async function connect({ postgres }: Servers, namespace: string, cleanup: Cleanup): Promise<Client> {
  const options = `-c search_path=${namespace}`;
  const client = new Client({ connectionString: postgres, options, connectionTimeoutMillis: 30_000 });
  await client.connect().catch((error: Error) => Promise.reject(unreachable('PostgreSQL', error)));
  cleanup.add(() => client.end());
  return client.on('error', (error) => console.error(`lost PostgreSQL: ${error.message}`));
}

async function connectRedis({ redis: url }: Servers, cleanup: Cleanup): Promise<Redis> {
  const redis = new Redis(url, { retryStrategy: () => null });
  await new Promise((resolve, reject) => {
    redis.on('ready', resolve).on('error', (error) => reject(unreachable('Redis', error)));
  });
  cleanup.add(() => redis.disconnect());
  return redis;
}

/** Fills a schema with a new name, which is also the prefix of the queues' keys. Nothing else on the servers is touched. */
export async function createData(servers: Servers, cleanup: Cleanup): Promise<string> {
  const namespace = `shop_${randomBytes(4).toString('hex')}`;
  const redis = await connectRedis(servers, cleanup);
  cleanup.add(async () => {
    for await (const keys of redis.scanStream({ match: `${namespace}:*` })) if (keys.length > 0) await redis.del(keys);
  });
  const client = await connect(servers, namespace, cleanup);
  await client.query(`create schema ${namespace}; ${TABLES}`);
  cleanup.add(() => client.query(`drop schema ${namespace} cascade`));
  return namespace;
}
