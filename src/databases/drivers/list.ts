import type { Listing } from '../../patching/library';

export const DRIVERS: readonly Listing[] = [
  ['pg', 'lib/client.js', 'prototype._pulseQueryQueue', () => require('./pg').pg],
  ['pg-pool', 'index.js', 'prototype._pulseQueue', () => require('./pg').pgPool],
  ['postgres', 'cjs/src/query.js', 'Query.prototype.writable', () => require('./postgres').postgres],
  ['mysql2', 'lib/commands/query.js', 'prototype.doneInsert', () => require('./mysql2').mysql2],
  ['ioredis', 'built/cluster/index.js', 'default.prototype.refreshSlotsCache', () => require('./ioredis').ioredis],
  ['@redis/client', 'dist/lib/client/pub-sub.js', 'PubSub.prototype.resubscribe', () => require('./redis').redis],
  ['knex', 'lib/client.js', 'prototype.queryCompiler', () => require('./knex').knex],
  ['tarn', 'dist/Pool.js', 'Pool.prototype.numPendingAcquires', () => require('./knex').tarn],
];
