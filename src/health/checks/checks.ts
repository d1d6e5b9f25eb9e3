import type { Check, CheckContext } from '../check';
import type { CertificateOptions } from './certificate';
import type { DiskSpaceOptions } from './disk-space';
import type { HttpCheckOptions } from './network';
import type { CpuOptions, EventLoopOptions, MemoryOptions } from './process';

const ofProcess = (): typeof import('./process') => require('./process');
const network = (): typeof import('./network') => require('./network');
const databases = (): typeof import('./databases') => require('./databases');

/**
 * Ready-made checks. Each uses the client that it is given, and throws at once on a bad argument.
 * It is UP only on a real answer: with a client that it cannot drive, it is DOWN and says so.
 *
 * @example health.register('db', checks.postgres(pool));
 */
export const checks = {
  /** Always UP. */
  ping: (): Check => (require('./ping') as typeof import('./ping')).ping(),
  /** DOWN when too little space is free, or the path does not exist. */
  diskSpace: (options?: DiskSpaceOptions): Check =>
    (require('./disk-space') as typeof import('./disk-space')).diskSpace(options),
  /** DOWN when the heap or the resident size is over its limit. */
  memory: (options?: MemoryOptions): Check => ofProcess().memory(options),
  /** DOWN when the process has been too busy since the last run. */
  cpu: (options?: CpuOptions): Check => ofProcess().cpu(options),
  /** DOWN when the event loop was once too late since the last run. */
  eventLoop: (options?: EventLoopOptions): Check => ofProcess().eventLoop(options),
  /** DOWN unless the URL answers with the expected status and body. */
  http: (url: string | URL, options?: HttpCheckOptions): Check => network().http(url, options),
  /** DOWN unless a connection opens. */
  tcp: (host: string, port: number): Check => network().tcp(host, port),
  /** DOWN unless the name resolves, the way it would for a connection. */
  dns: (host: string): Check => network().dns(host),
  /** OUT_OF_SERVICE when a certificate in the file, or in the host's chain, is outside its dates. */
  certificate: (options: CertificateOptions): Check =>
    (require('./certificate') as typeof import('./certificate')).certificate(options),
  /** Runs `SELECT 1` on a Pool or Client of pg. */
  postgres: (client: object): Check => databases().postgres(client),
  /** Runs `SELECT 1` on a pool, pool cluster or connection of mysql2. */
  mysql: (client: object): Check => databases().mysql(client),
  /** DOWN when `query` throws or rejects. For any other driver or ORM; `database` names it in the details. */
  sql: (query: (context: CheckContext) => unknown, database?: string): Check => databases().sql(query, database),
  /** For a client, pool, cluster or sentinel of node-redis or ioredis. DOWN also when a cluster's state is `fail`. */
  redis: (client: object): Check => (require('./redis') as typeof import('./redis')).redis(client),
  /** Runs `hello` on a MongoClient or Db. */
  mongo: (client: object): Check => databases().mongo(client),
};
