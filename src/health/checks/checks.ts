import { late } from '../../core/loading/late';
import type { Check, CheckContext } from '../check';
import type { CertificateOptions } from './certificate';
import { mongo, mysql, postgres, sql } from './databases';
import { type DiskSpaceOptions, diskSpace, ping } from './defaults';
import type { HttpCheckOptions } from './network';
import { type CpuOptions, cpu, type EventLoopOptions, eventLoop, type MemoryOptions, memory } from './process';
import { redis } from './redis';

// These bring in Node's dns and tls modules.
const network = late<typeof import('./network')>(() => require('./network'));
const certificates = late<typeof import('./certificate')>(() => require('./certificate'));

/**
 * Ready-made checks. Each uses the client that it is given, and throws at once on a bad argument.
 * It is UP only on a real answer: with a client that it cannot drive, it is DOWN and says so.
 *
 * @example health.register('db', checks.postgres(pool));
 */
export const checks = {
  /** Always UP. */
  ping: (): Check => ping(),
  /** DOWN when too little space is free, or the path does not exist. */
  diskSpace: (options?: DiskSpaceOptions): Check => diskSpace(options),
  /** DOWN when the heap or the resident size is over its limit. */
  memory: (options?: MemoryOptions): Check => memory(options),
  /** DOWN when the process has been too busy since the last run. */
  cpu: (options?: CpuOptions): Check => cpu(options),
  /** DOWN when the event loop was once too late since the last run. */
  eventLoop: (options?: EventLoopOptions): Check => eventLoop(options),
  /** DOWN unless the URL answers with the expected status and body. */
  http: (url: string | URL, options?: HttpCheckOptions): Check => network().http(url, options),
  /** DOWN unless a connection opens. */
  tcp: (host: string, port: number): Check => network().tcp(host, port),
  /** DOWN unless the name resolves, the way it would for a connection. */
  dns: (host: string): Check => network().dns(host),
  /** OUT_OF_SERVICE when a certificate in the file, or in the host's chain, is outside its dates. */
  certificate: (options: CertificateOptions): Check => certificates().certificate(options),
  /** Runs `SELECT 1` on a Pool or Client of pg. */
  postgres: (client: object): Check => postgres(client),
  /** Runs `SELECT 1` on a pool, pool cluster or connection of mysql2. */
  mysql: (client: object): Check => mysql(client),
  /** DOWN when `query` throws or rejects. For any other driver or ORM; `database` names it in the details. */
  sql: (query: (context: CheckContext) => unknown, database?: string): Check => sql(query, database),
  /** For a client, pool, cluster or sentinel of node-redis or ioredis. DOWN also when a cluster's state is `fail`. */
  redis: (client: object): Check => redis(client),
  /** Runs `hello` on a MongoClient or Db. */
  mongo: (client: object): Check => mongo(client),
};
